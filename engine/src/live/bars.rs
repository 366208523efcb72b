//! Which beats of the count are downbeats.
//!
//! A filter over meter and place weighs the evidence, and the bar that goes out is a decision on its posterior.
//! Once the drums play, the singer goes with them, so the bar that they play is evidence too.

use super::bar_pattern::BarPattern;
use super::count::Count;
use crate::Settings;
use crate::accents::Timbre;
use crate::hmm::bars::{self, Slots};
use crate::math::{argmax, exp, lerp, sum};
use crate::network::STEP_SECONDS;
use crate::params::Params;

/// A bar moves only in this part of a beat, when the last beat has left the flywheel and the next has not.
pub const MOVING_PHASES: std::ops::Range<f64> = 0.45..0.85;
const STEP: f32 = STEP_SECONDS as f32;
/// The probability of four under which music is plainly in two.
const LEAST_FOUR: f32 = 0.02;
/// The seconds over which corrections of the count add up.
const SHIFT_MEMORY: f32 = 1.0;

/// How the bar came to be where it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Origin {
    /// No beat has sounded yet, so it follows the posterior.
    Open,
    Heard,
    /// By a count-in, or by The One.
    Told,
}

/// What one step says of the bar.
pub struct Evidence<'a> {
    /// Of each slot, at the count's beat.
    pub log_likelihood: Slots,
    /// The probability that the bar has moved against the count.
    pub slip: f32,
    /// The beats by which this step has corrected the count.
    pub moved: f32,
    /// The probability of free timing.
    pub freedom: f32,
    pub timbre: &'a Timbre,
}

pub struct Bars {
    /// The meter that the user has set.
    fixed: Option<u8>,
    prior: Slots,
    /// Over the slots of the beat that has this number.
    posterior: Slots,
    beat: f64,
    /// The number of the downbeat from which the bars have been regular.
    downbeat: f64,
    meter: u8,
    /// The length of a rehearsed bar, which may be a single beat, until the filter has the bars again.
    imposed: Option<u8>,
    origin: Origin,
    /// The nats of evidence for a bar that the user gave, until they suffice or the count may have slipped.
    support: Option<f32>,
    /// The beats by which the count has lately been corrected.
    shift: f32,
    /// From 0 to 1, how likely it is that such corrections have lately gained or lost a beat.
    may_have_slipped: f32,
    /// How many times the bar has lately moved.
    moves: f32,
    /// The seconds for which its beats have sounded.
    seconds: f32,
    pattern: BarPattern,
}

impl Bars {
    pub fn new(fixed: Option<u8>) -> Self {
        Self {
            fixed,
            prior: bars::prior(fixed),
            posterior: bars::prior(fixed),
            beat: 0.0,
            downbeat: 0.0,
            meter: fixed.unwrap_or(4),
            imposed: None,
            origin: Origin::Open,
            support: None,
            shift: 0.0,
            may_have_slipped: 0.0,
            moves: 0.0,
            seconds: 0.0,
            pattern: BarPattern::default(),
        }
    }

    pub fn meter(&self) -> u8 {
        self.imposed.unwrap_or(self.meter)
    }

    /// Beats since the last downbeat, where the count is at `beats`.
    pub fn position(&self, beats: f64) -> f64 {
        let meter = f64::from(self.meter());
        // A tiny negative remainder rounds up to the modulus itself.
        (beats - self.downbeat).rem_euclid(meter) % meter
    }

    pub fn is_told(&self) -> bool {
        self.origin == Origin::Told
    }

    pub fn may_have_slipped(&self) -> f32 {
        self.may_have_slipped
    }

    /// The posterior probability of the bar as it is counted.
    pub fn probability(&self) -> f32 {
        self.mass(self.meter, self.downbeat)
    }

    /// Its beats sound from now on.
    pub fn commit(&mut self) {
        if self.origin == Origin::Open {
            self.origin = Origin::Heard;
        }
    }

    /// Forgets the song, but counts its bars on.
    pub fn reopen(&mut self) {
        *self = Self { downbeat: self.downbeat, meter: self.meter, ..Self::new(self.fixed) };
    }

    /// The user says that beat number `downbeat` is one, in bars of `meter` unless the music shows another.
    pub fn tell(&mut self, downbeat: f64, meter: u8) {
        (self.origin, self.support) = (Origin::Told, Some(0.0));
        (self.shift, self.may_have_slipped) = (0.0, 0.0);
        self.place(downbeat, meter);
    }

    /// A rehearsal has this bar, whatever meter the user has set.
    pub fn impose(&mut self, downbeat: f64, meter: u8) {
        self.tell(downbeat, meter);
        self.imposed = Some(meter);
    }

    /// The count has been renumbered, so that this is the `downbeat`.
    pub fn renumber(&mut self, downbeat: f64) {
        self.place(downbeat, self.meter);
        self.forget_pattern();
    }

    /// The count has left the beats on which accents were heard.
    pub fn forget_pattern(&mut self) {
        self.pattern = BarPattern::default();
    }

    /// A new meter begins at the last downbeat before `beats`.
    pub fn set_meter(&mut self, fixed: Option<u8>, beats: f64) {
        if std::mem::replace(&mut self.fixed, fixed) != fixed {
            self.prior = bars::prior(fixed);
            self.place((beats - self.position(beats)).round(), self.meter);
        }
    }

    fn place(&mut self, downbeat: f64, meter: u8) {
        let meter = self.fixed.unwrap_or(meter.max(*Settings::METERS.start()));
        (self.beat, self.downbeat, self.meter, self.imposed) = (downbeat, downbeat, meter, None);
        let prior = self.prior;
        self.posterior = prior.map(|prior| if self.origin == Origin::Open { prior } else { 1e-4 * prior });
        for meter in Settings::METERS.filter(|_| self.origin != Origin::Open) {
            let own = f32::from(meter == self.meter);
            self.posterior[bars::ring(meter).start] += own + prior[bars::ring(meter)].iter().sum::<f32>();
        }
        bars::filter(&mut self.posterior, &prior, 0.0, &[1.0; bars::SLOTS]);
    }

    pub fn step(&mut self, count: Count, evidence: &Evidence, params: &Params) {
        self.imposed = None;
        // Every meter divides this.
        let advance = (count.beats.floor() - self.beat).rem_euclid(420.0);
        bars::advance(&mut self.posterior, advance as i32);
        self.beat = count.beats.floor();
        self.shift = (1.0 - STEP / SHIFT_MEMORY) * self.shift + evidence.moved;
        let held = (1.0 - STEP / params.shift_hold) * self.may_have_slipped;
        self.may_have_slipped = (self.shift.abs() / params.slipping_shift).max(held).min(1.0);
        self.moves *= 1.0 - STEP / params.move_memory;
        self.seconds += f32::from(self.origin != Origin::Open) * STEP;
        self.weigh_support(&evidence.log_likelihood, params);
        self.pattern.step(count, evidence.timbre, params);

        let mut logs = evidence.log_likelihood;
        let duple = params.duple_penalty * (1.0 - evidence.freedom) * STEP;
        logs[bars::ring(2)].iter_mut().for_each(|log| *log -= duple);
        if let Some((meter, accent)) = self.pattern.found() {
            logs[bars::ring(meter)].iter_mut().for_each(|log| *log += params.pattern_weight * STEP);
            if let Some(accent) = accent.filter(|_| !self.is_told()) {
                logs[self.slot(meter, accent)] += params.pattern_weight * STEP;
            }
        }
        let [steady, free] = match self.origin {
            Origin::Open => [0.0; 2],
            Origin::Heard => [params.heard_bar; 2],
            Origin::Told if self.support.is_some() => [params.unproven_bar, params.heard_bar],
            Origin::Told => [params.told_bar, params.heard_bar],
        };
        logs[self.slot(self.meter, self.downbeat)] += lerp(steady, free, evidence.freedom) * STEP;
        bars::filter(&mut self.posterior, &self.prior, evidence.slip, &logs.map(exp));
        if self.origin == Origin::Open || MOVING_PHASES.contains(&(count.beats - self.beat)) {
            self.decide(params);
        }
    }

    /// Adds what `logs` say for the counted bar, against its other places and above all its middle.
    fn weigh_support(&mut self, logs: &Slots, params: &Params) {
        let middle = self.downbeat + f64::from(if self.meter.is_multiple_of(2) { self.meter / 2 } else { 0 });
        let mean = sum(&logs[bars::ring(self.meter)]) / f32::from(self.meter);
        let gain =
            logs[self.slot(self.meter, self.downbeat)] - mean.midpoint(logs[self.slot(self.meter, middle)]);
        let support = self.support.map(|support| (support + gain).max(-params.bar_support));
        self.support = support.filter(|&support| support < params.bar_support && self.may_have_slipped < 1.0);
    }

    fn decide(&mut self, params: &Params) {
        let Some((meter, place)) = bars::places().nth(argmax(&self.posterior)) else { return };
        let (downbeat, is_sounding) = (self.beat - f64::from(place), self.origin != Origin::Open);
        let unshifted = match self.origin {
            Origin::Told => params.told_unshifted_cost,
            _ => f32::from(self.seconds > params.settled_seconds) * params.heard_unshifted_cost,
        };
        let cost =
            params.move_cost + (1.0 - self.may_have_slipped) * unshifted + self.moves * params.repeat_cost;
        let odds = if is_sounding { exp(cost) } else { 1.0 };
        let is_within_four = is_sounding && meter == 2 && self.meter == 4 && self.bears_four();
        let is_same = self.slot(meter, downbeat) == self.slot(meter, self.downbeat)
            && (meter == self.meter || is_within_four);
        // A bar of one beat would be two kicks in a row.
        let is_too_soon = is_sounding && self.position(self.beat) == 0.0 && place + 1 == meter;
        if !is_same && !is_too_soon && self.mass(meter, downbeat) > odds * self.probability() {
            (self.downbeat, self.meter) = (downbeat, if is_within_four { 4 } else { meter });
            (self.support, self.moves) = (None, self.moves + f32::from(is_sounding));
        }
    }

    /// Whether music in two may still be counted in four.
    fn bears_four(&self) -> bool {
        self.is_told() || sum(&self.posterior[bars::ring(4)]) > LEAST_FOUR
    }

    /// The slot of the present beat, in bars of `meter` with this `downbeat`.
    fn slot(&self, meter: u8, downbeat: f64) -> usize {
        bars::ring(meter).start + (self.beat - downbeat).rem_euclid(meter.into()) as usize
    }

    /// The probability of such bars. Music in two bears counting in four.
    fn mass(&self, meter: u8, downbeat: f64) -> f32 {
        let in_two = self.posterior[self.slot(2, downbeat)];
        let bears_four = meter == 4 && self.origin != Origin::Open && self.bears_four();
        self.posterior[self.slot(meter, downbeat)] + if bears_four { in_two } else { 0.0 }
    }
}
