//! Looks for one accent pattern through a whole song.

use crate::accents::{self, Timbre};
use crate::network::STEP_SECONDS;
use crate::params::Params;

/// The beats that are judged together: four bars of seven.
const STRETCH: usize = 28;
/// The share of stretches that have to agree.
const AGREEMENT: f32 = 0.75;

/// The meter, and for each of `times` a place of 1 if it is accented.
pub fn find(timbres: &[Timbre], times: &[f64], params: &Params) -> Option<(u8, Vec<Option<u8>>)> {
    let step = |time: f64| ((time / STEP_SECONDS) as usize).min(timbres.len());
    let sound = |time: &f64| {
        let mut sum = Timbre::default();
        for timbre in &timbres[step(time + accents::WINDOW.start)..step(time + accents::WINDOW.end)] {
            crate::math::add_scaled(&mut sum, timbre, 1.0);
        }
        sum
    };
    let beats: Vec<Timbre> = times.iter().map(sound).collect();
    let stretches = beats.chunks(STRETCH).filter(|stretch| stretch.len() >= accents::FEWEST_BEATS);
    let patterns: Vec<_> = stretches.map(|stretch| accents::find(stretch, params.pattern_ratio)).collect();
    let count = |meter: u8| patterns.iter().flatten().filter(|pattern| pattern.meter == meter).count() as f32;
    let meter = patterns
        .iter()
        .flatten()
        .map(|pattern| pattern.meter)
        .find(|&meter| count(meter) > AGREEMENT * patterns.len() as f32)?;
    let place = |index: usize| {
        let accent = (*patterns.get(index / STRETCH)?).filter(|pattern| pattern.meter == meter)?.accent?;
        (index % STRETCH % usize::from(meter) == accent).then_some(1)
    };
    Some((meter, (0..times.len()).map(place).collect()))
}
