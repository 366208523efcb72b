//! Measures how singers' vowels sit against their beats, to hold generated singing to real.

use std::collections::BTreeMap;
use std::f64::consts::TAU;
use std::path::Path;

use anyhow::Result;

use super::{read_recording, singer_of};
use crate::data::clip::{labelled_audio, quantile};

/// The beat is halved until its parts are shorter than this many seconds.
const LONGEST_STEP: f64 = 0.36;

/// Prints a row for each singer in a folder: the medians over their clips.
pub fn report(folder: &Path, held_out: &[String]) -> Result<()> {
    let mut singers: BTreeMap<String, Vec<[f64; 6]>> = BTreeMap::new();
    for path in labelled_audio(folder)?.iter().filter(|path| !held_out.contains(&singer_of(path))) {
        let beats: Vec<f64> =
            tactus_takes::read_beats(path.with_extension("beats"))?.iter().map(|beat| beat.time).collect();
        let syllables = read_recording(path)?.syllables;
        let vowels: Vec<f64> = syllables.iter().map(|syllable| syllable.vowel).collect();
        let Some([lag, spread, correlation]) = placement(&vowels, &beats) else { continue };
        let (count, seconds) = (vowels.len() as f64, beats[beats.len() - 1] - beats[0]);
        let phrases = syllables.iter().filter(|syllable| syllable.opens_phrase).count() as f64;
        let clean = syllables.iter().filter(|syllable| syllable.clean).count() as f64;
        let row = [1e3 * lag, 1e3 * spread, correlation, count / seconds, count / phrases, clean / count];
        singers.entry(singer_of(path)).or_default().push(row);
    }
    println!(
        "{:14}{:>10}{:>10}{:>10}{:>10}{:>10}{:>10}",
        "singer", "lag ms", "spread ms", "carried", "a second", "a phrase", "clean"
    );
    let all = ("(all)".to_owned(), singers.values().flatten().copied().collect());
    for (singer, rows) in singers.into_iter().chain([all]) {
        let cell =
            |column: usize| format!("{:10.2}", quantile(rows.iter().map(|row| row[column] as f32), 0.5));
        println!("{singer:14}{}", (0..6).map(cell).collect::<String>());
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
