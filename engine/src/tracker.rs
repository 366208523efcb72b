//! What the controller asks of a tracker, and what it tells one.

use crate::TempoRange;
use crate::network::Outputs;
use crate::params::Params;

/// Turns the network's outputs into tempo and phase, a step at a time.
pub trait Tracker: Send {
    fn step(&mut self, outputs: &Outputs, context: &Context) -> Reading;
    /// The user tapped a beat `age` seconds before the end of the last step; after it, if that is negative.
    fn tap(&mut self, age: f64, params: &Params);
    /// Starts again from the user's taps.
    fn count_in(&mut self, count_in: &CountIn, params: &Params);
    /// Forgets the song.
    fn reset(&mut self);
}

/// What holds at one step.
pub struct Context<'a> {
    pub params: &'a Params,
    /// As in [`crate::Settings`].
    pub tightness: f32,
    pub tempo: TempoPrior,
    /// The beats in a bar, if the user has set them.
    pub meter: Option<u8>,
    /// Whether beats are being sent, so that a change of mind has a cost.
    pub is_counting: bool,
    /// The count, if a lone singer has counted it in.
    pub drums: Option<Drums>,
    pub is_resting: bool,
    /// Whether what sounds is not the source that the user chose.
    pub is_ignored: bool,
}

/// The count that a singer hears, and so tends to go with.
#[derive(Clone, Copy)]
pub struct Drums {
    /// At the end of this step.
    pub phase: f64,
    /// From 0 to 1, how far she has lately gone with it.
    pub share: f32,
}

/// A tracker's answer at the end of a step.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Reading {
    pub bpm: f64,
    /// The fraction of a beat since the last one.
    pub phase: f64,
    /// Whole beats since the downbeat, and the meter, from a tracker that counts bars by itself.
    pub place: Option<(u8, u8)>,
    /// The posterior probability that tempo and phase are right.
    pub probability: f32,
    /// That there is no beat at all.
    pub idle: f32,
    /// That the timing is free.
    pub freedom: f32,
    /// Whether it has left the beat that it followed a step ago.
    pub jumped: bool,
}

/// What a run of taps says. It does not say that the singer will keep to it.
#[derive(Clone, Copy, Debug)]
pub struct CountIn {
    pub bpm: f64,
    /// The deviation that the taps' scatter leaves in that tempo, as a fraction of it.
    pub tempo_error: f64,
    /// Seconds from the last beat to the end of the last step.
    pub age: f64,
    /// From a downbeat to that beat.
    pub beat: u8,
    /// The meter to count in until the music shows another.
    pub meter: u8,
}

/// The tempos that the user has asked for, by a range or by a count-in, or else those that suit the source.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TempoPrior {
    pub range: TempoRange,
    pub tapped_bpm: Option<f64>,
    /// Whether a lone voice is being followed live, where the network tends to count a ballad double.
    pub is_live_voice: bool,
}

impl TempoPrior {
    /// The fraction above [`Params::fast_voice_bpm`] at which a voice's tempo has its whole penalty.
    const FAST_VOICE_SPAN: f32 = 0.1;

    pub fn of(range: TempoRange) -> Self {
        Self { range, tapped_bpm: None, is_live_voice: false }
    }

    /// Whether the user has narrowed nothing down.
    pub fn is_open(self) -> bool {
        self.tapped_bpm.is_none()
            && self.range.low() <= TempoRange::FULL.low()
            && self.range.high() >= TempoRange::FULL.high()
    }

    /// What counts against a tempo, in nats a second.
    ///
    /// An octave of the range is not ruled out: where the network is sure of it, halving or doubling it serves
    /// better than following a beat that the network does not hear.
    pub fn penalty(self, bpm: f64, params: &Params) -> f32 {
        if let Some(tapped) = self.tapped_bpm {
            let excess = (bpm / tapped).ln().abs() as f32 / params.tapped_tempo_span - 1.0;
            return params.untapped_penalty * excess.clamp(0.0, 1.0);
        }
        let distance = |bpm: f64| self.range.distance(bpm) as f32;
        if self.is_open() {
            let excess = ((bpm as f32 / params.fast_voice_bpm).ln() / Self::FAST_VOICE_SPAN).clamp(0.0, 1.0);
            return f32::from(self.is_live_voice) * params.fast_voice_penalty * excess
                + params.octave_penalty * (distance(bpm) / params.free_range_slack).powi(2).min(1.0);
        }
        match (distance(bpm), distance(2.0 * bpm).min(distance(bpm / 2.0))) {
            (..0.02, _) => 0.0,
            (_, ..0.02) => params.octave_penalty,
            _ => params.excluded_penalty,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_fast_tempo_counts_against_a_voice_only_if_the_user_has_not_asked_for_it() {
        let voice = TempoPrior { is_live_voice: true, ..TempoPrior::of(TempoRange::FULL) };
        let penalty = |prior: TempoPrior, bpm| prior.penalty(bpm, &Params::SHIPPED);
        assert!(penalty(voice, 170.0) > 0.0 && penalty(voice, 85.0) == 0.0);
        let range = TempoRange::new(150.0, 190.0);
        let (tapped, band) =
            (TempoPrior { tapped_bpm: Some(170.0), ..voice }, TempoPrior::of(TempoRange::FULL));
        for prior in [TempoPrior { range, ..voice }, tapped, band] {
            assert_eq!(penalty(prior, 170.0), 0.0, "{prior:?}");
        }
    }
}
