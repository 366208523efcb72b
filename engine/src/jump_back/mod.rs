//! Heydari's one-dimensional jump-back state space, for beats and again for bars.
//!
//! The only state is the time since the last beat. At each frame it moves on by one, or jumps back to the start
//! with a weight that depends on where it stands. Those weights hold the tempo: a jump that the activation
//! confirms is rewarded. It is semi-Markov, since every beat restarts the phase.

mod bars;
mod beats;
mod chain;

use self::bars::BarSpace;
use self::beats::BeatSpace;
use self::chain::{bounded, probability};
use crate::frontend::FRAME_SECONDS;
use crate::hmm::bars::{Slots, evidence};
use crate::math::{add_scaled, lerp, sigmoid};
use crate::network::{
    ACTIVATION_DELAY, BAR, BEAT, DOWNBEAT, FREE, Outputs, PULSE, STEP_FRAMES, STEP_SECONDS,
};
use crate::params::Params;
use crate::tracker::{Context, CountIn, Reading, Tracker};

/// A beat's activations are gathered from this many frames on either side of it.
const BEAT_REACH: f64 = 3.5;
/// The time constant of the log odds of a beat and of free timing, in seconds.
const MEMORY: f32 = 1.0;

#[derive(Default)]
pub struct JumpBackTracker {
    beats: BeatSpace,
    /// Only where it tracks alone.
    bars: Option<BarSpace>,
    /// Beats since the last that the bar space was moved on to. It dips below 0 if the phase moves back.
    phase: f64,
    /// The beat and downbeat activations around the latest beat, until the bar space has been given them.
    activations: Option<[f32; 2]>,
    /// The beat and downbeat activations around the next beat.
    coming: [f32; 2],
    /// The log-likelihood of each place in the bar, since the latest beat.
    places: Slots,
    pulse_log_odds: f32,
    free_log_odds: f32,
}

impl JumpBackTracker {
    pub fn with_bars() -> Self {
        Self { bars: Some(BarSpace::new(None)), ..Self::default() }
    }

    fn count_bars(&mut self, outputs: Option<&Outputs>, period: f64, params: &Params) {
        let Some(bars) = &mut self.bars else { return self.phase = self.phase.rem_euclid(1.0) };
        if self.phase >= 1.0 {
            self.phase -= 1.0;
            bars.advance(&std::mem::take(&mut self.places), params);
            self.activations = Some(std::mem::take(&mut self.coming));
        }
        let Some(outputs) = outputs else { return };
        let places = evidence(&outputs[BAR..], self.phase.max(0.0), 60.0 / FRAME_SECONDS / period);
        add_scaled(&mut self.places, &places, 1.0);
        for frame in 0..STEP_FRAMES {
            let since = self.phase * period - (ACTIVATION_DELAY + STEP_FRAMES - 1 - frame) as f64;
            let gathered = match &mut self.activations {
                Some(gathered) if since.abs() < BEAT_REACH => gathered,
                _ if since > period - BEAT_REACH => &mut self.coming,
                _ => continue,
            };
            gathered[0] += probability(outputs[BEAT + frame]);
            gathered[1] += probability(outputs[DOWNBEAT + frame]);
        }
        let has_passed = self.phase * period > BEAT_REACH + ACTIVATION_DELAY as f64;
        if let Some([beat, downbeat]) = self.activations.take_if(|_| has_passed) {
            bars.correct(downbeat / (beat + 1e-3), params);
        }
    }
}

impl Tracker for JumpBackTracker {
    fn step(&mut self, outputs: &Outputs, context: &Context) -> Reading {
        let (outputs, params) = ((!context.is_ignored).then_some(outputs), context.params);
        if let Some(outputs) = outputs.filter(|_| !context.is_resting) {
            let share = STEP_SECONDS as f32 / MEMORY;
            self.pulse_log_odds = lerp(self.pulse_log_odds, bounded(outputs[PULSE]), share);
            self.free_log_odds = lerp(self.free_log_odds, bounded(outputs[FREE]), share);
        }
        let freedom = sigmoid(self.free_log_odds);
        let carried = self.phase + STEP_FRAMES as f64 / self.beats.period();
        let peak = self.beats.step(outputs, carried.rem_euclid(1.0), freedom, context);
        self.phase = peak.phase + (carried - peak.phase).round();
        if self.phase < -0.5 {
            self.phase += 1.0;
        }
        if let Some(bars) = self.bars.as_mut().filter(|bars| bars.fixed_meter() != context.meter) {
            *bars = BarSpace::new(context.meter);
        }
        self.count_bars(outputs, self.beats.period(), params);
        let place = self.bars.as_ref().map(BarSpace::place);
        Reading {
            bpm: 60.0 / FRAME_SECONDS / self.beats.period(),
            phase: peak.phase,
            place: place.map(|(beat, meter)| ((beat + meter - u8::from(self.phase < 0.0)) % meter, meter)),
            probability: peak.probability,
            idle: sigmoid(-params.jump_pulse_gain * self.pulse_log_odds),
            freedom,
            jumped: peak.jumped,
        }
    }

    fn tap(&mut self, age: f64, params: &Params) {
        self.beats.tap(age, 0.05, params);
    }

    fn count_in(&mut self, count_in: &CountIn, params: &Params) {
        self.beats.count_in(count_in, params);
        let beats = count_in.age * count_in.bpm / 60.0;
        self.bars.iter_mut().for_each(|bars| bars.count_in(count_in.beat, count_in.meter));
        (self.phase, self.activations, self.pulse_log_odds) = (beats.rem_euclid(1.0), None, 2.0);
        self.places = Slots::default();
    }

    fn reset(&mut self) {
        let bars = self.bars.as_ref().map(|bars| BarSpace::new(bars.fixed_meter()));
        *self = Self { phase: self.phase, bars, ..Self::default() };
    }
}
