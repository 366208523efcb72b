//! The tracker's filter run both ways, so that each step's belief knows the past and the next half minute.

use crate::Settings;
use crate::math::{sum, vectorized};
use crate::tracker::{
    Belief, CELLS, COEFFICIENTS, Filter, Manner, Peak, Space, TEMPO_BANDS, TempoPreference, Transition, View,
};

/// Steps whose beliefs are held at once.
const HELD_STEPS: usize = 400;
/// Steps that the backward pass hears before it reaches those.
const AHEAD_STEPS: usize = 300;
/// Rival peaks kept for each step.
const RIVALS: usize = 4;
/// The take network has already heard what follows each step, and the backward pass hears it again.
const TRUST: f32 = 0.5;
/// The backward pass has only one motion, which is never wholly the steady one.
const LEAST_FREEDOM: f32 = 0.1;
/// The chance of no beat above which a step has no candidates.
const BEATLESS: f32 = 0.9;

/// One answer for one step.
#[derive(Clone, Debug)]
pub struct Candidate {
    pub peak: Peak,
    /// For each slot of the space, the probability that the peak lies in it.
    pub slots: Vec<f32>,
}

pub struct Smoothed {
    pub space: Space,
    /// Each step's candidates; none where there is no beat.
    pub steps: Vec<Vec<Candidate>>,
}

pub struct Smoother {
    filter: Filter,
    tightness: f32,
    preference: TempoPreference,
    waiting: Vec<(Manner, [f32; COEFFICIENTS])>,
    held: Vec<Belief>,
    steps: Vec<Vec<Candidate>>,
}

impl Smoother {
    pub fn new(settings: Settings) -> Self {
        Self {
            filter: Filter::new(Space::new(crate::tracker::FINENESS, settings.meter)),
            tightness: settings.tightness,
            preference: TempoPreference { range: settings.tempo, tapped_bpm: None },
            waiting: Vec::new(),
            held: Vec::new(),
            steps: Vec::new(),
        }
    }

    /// Takes a step's evidence. `band` runs from 0 for a lone voice to 1.
    pub fn hear(&mut self, evidence: [f32; COEFFICIENTS], band: f32) {
        let manner = Manner::new(self.tightness, band, false);
        self.waiting.push((Manner { trust: TRUST * manner.trust, ..manner }, evidence));
        if self.waiting.len() >= HELD_STEPS + AHEAD_STEPS {
            self.smooth(HELD_STEPS);
        }
    }

    pub fn finish(mut self) -> Smoothed {
        while !self.waiting.is_empty() {
            self.smooth(self.waiting.len().min(HELD_STEPS));
        }
        Smoothed { space: self.filter.space, steps: self.steps }
    }

    fn smooth(&mut self, count: usize) {
        let first = self.filter.steps;
        self.held.resize_with(self.held.len().max(count), || Belief::initial(&self.filter.space));
        for (held, (manner, coefficients)) in self.held.iter_mut().zip(&self.waiting[..count]) {
            self.filter.step(*manner, coefficients);
            self.preference.apply(&mut self.filter);
            for (index, (share, belief)) in self.filter.beliefs().into_iter().enumerate() {
                held.blend(belief, if index == 0 { 1.0 } else { share });
            }
        }

        let (space, evidence) = (&self.filter.space, &self.filter.evidence);
        let [_, (free, _)] = self.filter.beliefs();
        let ones = |count| vec![[1.0; CELLS]; count];
        // How well each state explains what follows it.
        let mut worth =
            Belief { cells: ones(space.rows() * space.slots()), phases: ones(space.rows()), idle: 1.0 };
        let (mut scratch, mut likelihood) = (worth.cells.clone(), ones(TEMPO_BANDS * space.slots()));
        self.steps.resize(first as usize + count, Vec::new());
        for (index, (manner, coefficients)) in self.waiting.iter().enumerate().take(count + AHEAD_STEPS).rev()
        {
            let step = first + index as u64;
            if index < count {
                self.steps[step as usize] = candidates(space, step, &mut self.held[index], &worth);
            }
            evidence.likelihood(&evidence.doubting_twos(coefficients), manner.trust, &mut likelihood);
            worth.correct(space, &likelihood);
            self.preference.apply_to(space, &mut worth);
            let motion = manner.motions[0].towards(manner.motions[1], free.max(LEAST_FREEDOM));
            Transition::new(motion, space).retrodict(space, step, &mut worth, &mut scratch);
        }
        self.waiting.drain(..count);
    }
}

fn candidates(space: &Space, step: u64, belief: &mut Belief, worth: &Belief) -> Vec<Candidate> {
    // Worth adds up to about 1 over all states; this brings the products clear of the smallest floats.
    const SCALE: f32 = 1e8;
    vectorized(
        #[inline(always)]
        || {
            let cells = belief.cells.as_flattened_mut().iter_mut();
            cells.zip(worth.cells.as_flattened()).for_each(|(cell, worth)| *cell *= SCALE * worth);
        },
    );
    belief.idle *= SCALE * worth.idle;
    belief.normalise(space);
    if belief.idle > BEATLESS {
        return Vec::new();
    }

    let mut left = belief.phases.clone();
    let mut found = Vec::new();
    while found.len() < RIVALS && (found.is_empty() || sum(left.as_flattened()) > 0.01) {
        let view = View { space, phases: &left, step };
        let peak = view.climb(view.highest());
        found.push(Candidate { peak, slots: peak.slots(space, &[(1.0, belief)]) });
        peak.remove_from(space, &mut left);
    }
    found
}
