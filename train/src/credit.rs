//! Scores one belief against the truth.

use tactus_engine::math::{add_scaled, exp, wrap};
use tactus_engine::tracker::{Belief, CELLS, Cells, Space};

use crate::truth::{Pulse, Truth};

/// The standard deviations of the window of states that count as right.
const PHASE_TOLERANCE_SECONDS: f64 = 0.035;
const TEMPO_TOLERANCE: f64 = 0.03;
/// Bounds the loss where the labels are wrong. A much higher bound lets the network off being sure and wrong.
const HOPELESS: f32 = 1e-6;
/// How much the place in the bar counts, against tempo and phase.
const BAR_WEIGHT: f32 = 0.4;

/// Sums over steps.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    pub steps: f32,
    /// In nats, for tempo and phase, or for there being no beat.
    pub beat_loss: f32,
    pub bar_steps: f32,
    pub bar_loss: f32,
    /// Steps whose likeliest tempo and phase were right.
    pub hits: f32,
}

impl std::ops::AddAssign for Tally {
    fn add_assign(&mut self, other: Self) {
        self.steps += other.steps;
        self.beat_loss += other.beat_loss;
        self.bar_steps += other.bar_steps;
        self.bar_loss += other.bar_loss;
        self.hits += other.hits;
    }
}

impl Tally {
    /// What training lowers.
    pub fn loss(&self) -> f32 {
        self.beat_loss + BAR_WEIGHT * self.bar_loss
    }
}

/// Scores `belief`. Given a `slope`, adds the loss's slope to it and returns that slope's mean under the belief.
pub fn score(space: &Space, belief: &Belief, truth: Truth, mut slope: Option<&mut Belief>) -> (Tally, f32) {
    let mut tally = Tally::default();
    let pulse = match truth {
        Truth::Unknown => return (tally, 0.0),
        Truth::NoBeat => {
            let credit = belief.idle + HOPELESS;
            if let Some(slope) = slope {
                slope.idle -= credit.recip();
            }
            let hits = f32::from(belief.idle > 0.5);
            return (Tally { steps: 1.0, beat_loss: -credit.ln(), hits, ..tally }, -belief.idle / credit);
        }
        Truth::Pulse(pulse) => pulse,
    };

    let rows = rows_near(space, pulse.bpm);
    let mut mean = 0.0;
    // `windows` pairs slots with how right each of their cells is.
    let mut judge = |windows: &[(usize, Cells)], weight: f32| {
        let states = || {
            rows.iter().flat_map(|&(row, near)| {
                windows.iter().map(move |(slot, cells)| (row * space.slots() + slot, near, cells))
            })
        };
        let dot = |a: &Cells, b: &Cells| {
            tactus_engine::math::sum(&std::array::from_fn::<_, CELLS, _>(|cell| a[cell] * b[cell]))
        };
        let credit: f32 =
            states().map(|(state, near, window)| near * dot(&belief.cells[state], window)).sum();
        if let Some(slope) = slope.as_deref_mut() {
            for (state, near, window) in states() {
                add_scaled(&mut slope.cells[state], window, -weight * near / (credit + HOPELESS));
            }
        }
        mean -= weight * credit / (credit + HOPELESS);
        -(credit + HOPELESS).ln()
    };

    let in_beat = window(pulse, pulse.phase, 1);
    tally.steps = 1.0;
    tally.beat_loss = judge(&(0..space.slots()).map(|slot| (slot, in_beat)).collect::<Vec<_>>(), 1.0);
    if let Some(bar) = pulse.bar
        && let Some(ring) = space.rings.iter().find(|ring| ring.meter == bar.meter)
    {
        let position = f64::from(bar.beat) + pulse.phase;
        let in_bar = (0_u8..)
            .zip(ring.slots.clone())
            .map(|(beat, slot)| (slot, window(pulse, position - f64::from(beat), bar.meter)));
        tally.bar_steps = 1.0;
        tally.bar_loss = judge(&in_bar.collect::<Vec<_>>(), BAR_WEIGHT);
    }
    if slope.is_none() {
        tally.hits = f32::from(is_hit(space, belief, pulse));
    }
    (tally, mean)
}

fn bell(deviations: f64) -> f32 {
    exp((-0.5 * deviations * deviations).max(-40.0) as f32)
}

fn rows_near(space: &Space, bpm: f64) -> Vec<(usize, f32)> {
    let (centre, spread) = (space.row_of(bpm), TEMPO_TOLERANCE / space.row_spacing());
    let rows =
        (centre - 2.5 * spread).ceil() as usize..((centre + 2.5 * spread) as usize + 1).min(space.rows());
    rows.map(|row| (row, bell((row as f64 - centre) / spread))).collect()
}

/// How right each cell of a slot is, when the truth is `ahead` beats past its start in a ring of `beats`.
fn window(pulse: Pulse, ahead: f64, beats: u8) -> Cells {
    let deviations = 60.0 / pulse.bpm / PHASE_TOLERANCE_SECONDS;
    std::array::from_fn(|cell| bell(wrap(cell as f64 / CELLS as f64 - ahead, beats.into()) * deviations))
}

fn is_hit(space: &Space, belief: &Belief, pulse: Pulse) -> bool {
    let phases = belief.phases.as_flattened();
    let peak = phases.iter().copied().fold(0.0, f32::max);
    let best = phases.iter().position(|&cell| cell == peak).unwrap_or(0);
    let error = wrap((best % CELLS) as f64 / CELLS as f64 - pulse.phase, 1.0) * 60.0 / pulse.bpm;
    error.abs() < 0.07 && (space.tempos[best / CELLS] / pulse.bpm).ln().abs() < 0.08
}
