//! Moves each real voice's beats to where it is really sung.
//!
//! Voices that were recorded apart from their backing sit up to a fifth of a second off its beats, by another
//! amount in each song, and some creep. Nothing in the audio tells a network of that, so it would only learn doubt.

use anyhow::Result;
use rayon::prelude::*;
use tactus_engine::math::wrap;
use tactus_takes::{Beat, read_analysis_audio, read_beats, read_spans};

use super::read_recording;
use crate::data::Arguments;
use crate::data::clip::{Clip, labelled_audio, name_of};
use crate::data::phrasing::USUAL_LAG;

/// Where in a beat vowels start, and how often.
const PLACES: [(f64, f64); 4] = [(0.0, 0.5), (0.25, 0.05), (0.5, 0.3), (0.75, 0.07)];
const SCATTER_SECONDS: f64 = 0.04;
/// The density of vowels that sit on no subdivision, against one on the beat.
const STRAYS: f64 = 0.03;
/// Neighbouring vowels err together, so each counts for less than a whole witness.
const TRUST: f64 = 0.3;
/// What is expected before any vowel is heard: the mean and deviation of the lag, and the deviation of its creep.
const LAG_SECONDS: (f64, f64) = (-0.03, 0.08);
const CREEP: f64 = 0.0004;
/// A lag has to lead those this far from it by this many nats.
const RIVAL_SECONDS: f64 = 0.12;
const CLEAR_LEAD: f64 = 1.0;

/// How late a voice is: `seconds` at the time `middle`, and `creep` more with each second.
#[derive(Clone, Copy, Debug)]
struct Lag {
    seconds: f64,
    creep: f64,
    middle: f64,
}

impl Lag {
    /// The likeliest lag of `vowels` behind `beats`, unless one that is an eighth away is nearly as likely.
    fn of(vowels: &[f64], beats: &[Beat]) -> Option<Self> {
        let middle = vowels.iter().sum::<f64>() / vowels.len().max(1) as f64;
        let trials = (-50..=50).flat_map(|lag| {
            (-10..=10).map(move |creep| Self {
                seconds: 0.005 * f64::from(lag),
                creep: 2e-4 * f64::from(creep),
                middle,
            })
        });
        let scored: Vec<(f64, Self)> = trials.map(|lag| (lag.support(vowels, beats), lag)).collect();
        let &(most, best) = scored.iter().max_by(|a, b| a.0.total_cmp(&b.0))?;
        let mut rivals = scored.iter().filter(|(_, lag)| (lag.seconds - best.seconds).abs() > RIVAL_SECONDS);
        rivals.all(|(support, _)| *support < most - CLEAR_LEAD).then_some(best)
    }

    fn at(self, time: f64) -> f64 {
        self.seconds + self.creep * (time - self.middle)
    }

    fn support(self, vowels: &[f64], beats: &[Beat]) -> f64 {
        let log_bell = |deviations: f64| -0.5 * deviations * deviations;
        let density = |&vowel: &f64| {
            let time = vowel - self.at(vowel);
            let next = beats.partition_point(|beat| beat.time <= time).clamp(1, beats.len() - 1);
            let (since, period) = (time - beats[next - 1].time, beats[next].time - beats[next - 1].time);
            let near = |(place, share): (f64, f64)| {
                share * log_bell(wrap(since - place * period, period) / SCATTER_SECONDS).exp()
            };
            (STRAYS + PLACES.map(near).iter().sum::<f64>()).ln()
        };
        let prior = log_bell((self.seconds - LAG_SECONDS.0) / LAG_SECONDS.1) + log_bell(self.creep / CREEP);
        prior + if beats.len() < 2 { 0.0 } else { TRUST * vowels.iter().map(density).sum::<f64>() }
    }
}

/// Copies the voices whose lag is clear, with their beats moved, and their notes written down.
pub fn realign(arguments: &Arguments) -> Result<()> {
    labelled_audio(&arguments.recordings.join("voice"))?.into_par_iter().try_for_each(|path| {
        let syllables = read_recording(&path)?.syllables;
        let notes: Vec<(f64, f32)> =
            syllables.iter().map(|syllable| (syllable.vowel, syllable.pitch)).collect();
        let mut beats = read_beats(path.with_extension("beats"))?;
        let vowels: Vec<f64> = notes.iter().map(|note| note.0).collect();
        let Some(lag) = Lag::of(&vowels, &beats) else { return Ok(()) };
        beats.iter_mut().for_each(|beat| beat.time += lag.at(beat.time) - f64::from(USUAL_LAG));
        beats.retain(|beat| beat.time >= 0.0);
        let spans = path.with_extension("voice");
        let sung = spans.exists().then(|| read_spans(spans)).transpose()?;
        let clip = Clip { audio: read_analysis_audio(&path)?, beats, sung, notes };
        clip.write(&arguments.out.join("real-voice"), &name_of(&path))
    })
}

#[cfg(test)]
mod tests {
    use tactus_synth::Random;

    use super::*;

    #[test]
    fn a_known_lag_and_creep_are_recovered() {
        let rng = &mut fastrand::Rng::with_seed(0);
        let beats: Vec<Beat> =
            (0..120).map(|beat| Beat { time: f64::from(beat) * 0.6, place: None }).collect();
        let written = (2..230).filter(|eighth| eighth % 4 != 1).map(|eighth| f64::from(eighth) * 0.3);
        let vowels: Vec<f64> =
            written.map(|time| time - 0.14 + 0.001 * time + f64::from(0.03 * rng.normal())).collect();
        let lag = Lag::of(&vowels, &beats).unwrap();
        assert!((lag.at(0.0) + 0.14).abs() < 0.015 && (lag.at(70.0) + 0.07).abs() < 0.015, "{lag:?}");
    }
}
