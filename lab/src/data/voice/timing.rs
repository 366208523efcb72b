//! Measures how singers' vowels sit against their beats, to hold generated singing to real.

use std::collections::BTreeMap;
use std::f64::consts::TAU;

use anyhow::Result;
use tactus_takes::read_beats;

use super::read_recording;
use crate::data::Arguments;
use crate::data::clip::{labelled_audio, quantile, singer_of};

/// The beat is halved until its parts are shorter than this many seconds.
const LONGEST_STEP: f64 = 0.36;
const COLUMNS: [&str; 6] = ["lag ms", "spread ms", "carried", "a second", "a phrase", "clean"];

/// The [`COLUMNS`] of each of a singer's clips that has enough syllables.
#[derive(Default)]
struct Measures {
    rows: Vec<[f64; 6]>,
}

impl Measures {
    fn median(&self, column: usize) -> f32 {
        quantile(self.rows.iter().map(|row| row[column] as f32), 0.5)
    }
}

fn measure(arguments: &Arguments) -> Result<BTreeMap<String, Measures>> {
    let mut singers: BTreeMap<String, Measures> = BTreeMap::new();
    for path in labelled_audio(&arguments.voices)? {
        let beats: Vec<f64> =
            read_beats(path.with_extension("beats"))?.iter().map(|beat| beat.time).collect();
        let syllables = read_recording(&path)?.syllables;
        let vowels: Vec<f64> = syllables.iter().map(|syllable| syllable.vowel).collect();
        let singer = singers.entry(singer_of(&path)).or_default();
        let Some([lag, spread, correlation]) = placement(&vowels, &beats) else { continue };
        let (count, seconds) = (vowels.len() as f64, beats[beats.len() - 1] - beats[0]);
        let phrases = syllables.iter().filter(|syllable| syllable.opens_phrase).count() as f64;
        let clean = syllables.iter().filter(|syllable| syllable.clean).count() as f64;
        singer.rows.push([
            1e3 * lag,
            1e3 * spread,
            correlation,
            count / seconds,
            count / phrases,
            clean / count,
        ]);
    }
    Ok(singers)
}

/// Prints a row for each singer: the medians over their clips.
pub fn report(arguments: &Arguments) -> Result<()> {
    println!("{:14}{}", "singer", COLUMNS.map(|title| format!("{title:>10}")).concat());
    for (singer, measures) in measure(arguments)? {
        let cells = (0..COLUMNS.len()).map(|column| format!("{:10.2}", measures.median(column)));
        println!("{singer:14}{}", cells.collect::<String>());
    }
    Ok(())
}

/// The mean and deviation, in seconds, of onsets from the nearest subdivision of the beat, and the
/// correlation between neighbours. The statistics are circular, as a very late onset looks early.
fn placement(onsets: &[f64], beats: &[f64]) -> Option<[f64; 3]> {
    let period = (beats.last()? - beats[0]) / (beats.len() - 1) as f64;
    let division = (period / LONGEST_STEP).log2().ceil().exp2();
    let angle = |&onset: &f64| {
        let next = beats.partition_point(|&beat| beat <= onset);
        let (from, to) = (beats[next.checked_sub(1)?], beats.get(next)?);
        Some(TAU * division * (onset - from) / (to - from))
    };
    let angles: Vec<f64> = onsets.iter().filter_map(angle).collect();
    let steps: Vec<f64> = angles.windows(2).map(|pair| pair[1] - pair[0]).collect();
    let mean_and_variance = |angles: &[f64]| {
        let (sine, cosine) =
            angles.iter().fold((0.0, 0.0), |sum, angle| (sum.0 + angle.sin(), sum.1 + angle.cos()));
        (sine.atan2(cosine), -2.0 * (sine.hypot(cosine) / angles.len() as f64).ln())
    };
    let (mean, variance) = mean_and_variance(&angles);
    let seconds = period / division / TAU;
    (angles.len() >= 12).then(|| {
        [mean * seconds, variance.sqrt() * seconds, 1.0 - mean_and_variance(&steps).1 / (2.0 * variance)]
    })
}

#[cfg(test)]
mod tests {
    use tactus_synth::Random;

    use super::*;

    #[test]
    fn a_known_lag_and_spread_are_recovered() {
        let rng = &mut fastrand::Rng::with_seed(0);
        let beats: Vec<f64> = (0..500).map(|beat| f64::from(beat) * 0.6).collect();
        let onsets: Vec<f64> =
            (0..900).map(|step| f64::from(step) * 0.3 + f64::from(0.02 + 0.03 * rng.normal())).collect();
        let [lag, spread, correlation] = placement(&onsets, &beats).unwrap();
        assert!((lag - 0.02).abs() < 0.003 && (spread - 0.03).abs() < 0.003 && correlation.abs() < 0.1);
    }
}
