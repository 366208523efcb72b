//! Scores one posterior against the truth.

use tactus_engine::hmm::{CELLS, Cells, Peak, Posterior, Space};
use tactus_engine::math::{add_scaled, chunkwise, gaussian, sum, vectorized, wrap};

use crate::truth::{Pulse, Truth};

/// The standard deviations of the window of states that count as right.
const PHASE_TOLERANCE_SECONDS: f64 = 0.03;
const TEMPO_TOLERANCE: f64 = 0.045;
/// Bounds the loss where the labels are wrong. A much higher bound lets the network off being sure and wrong.
const FLOOR: f32 = 1e-5;
/// How much the place in the bar counts, against tempo and phase.
pub(crate) const BAR_WEIGHT: f32 = 0.5;
pub(crate) const BAR_FLOOR: f32 = 1e-3;
/// How much the timing mode counts, where the labels show it, against tempo and phase.
pub(crate) const MODE_WEIGHT: f32 = 0.1;
pub(crate) const MODE_FLOOR: f32 = 1e-3;

/// Sums over steps.
#[derive(Clone, Copy, Debug, Default)]
pub struct LossStats {
    pub steps: f32,
    /// In nats, for tempo and phase, or for there being no beat.
    pub beat_loss: f32,
    pub bar_steps: f32,
    pub bar_loss: f32,
    /// Steps whose likeliest tempo and phase were right.
    pub hits: f32,
}

impl std::ops::AddAssign for LossStats {
    fn add_assign(&mut self, other: Self) {
        self.steps += other.steps;
        self.beat_loss += other.beat_loss;
        self.bar_steps += other.bar_steps;
        self.bar_loss += other.bar_loss;
        self.hits += other.hits;
    }
}

impl LossStats {
    /// What training lowers.
    pub fn loss(&self) -> f32 {
        self.beat_loss + BAR_WEIGHT * self.bar_loss
    }
}

/// Scores `posterior`. Given a `gradient`, adds the loss's to it, and returns the mean of that under the posterior.
pub fn score(
    _space: &Space,
    posterior: &Posterior,
    truth: Truth,
    gradient: Option<&mut Posterior>,
) -> (LossStats, f32) {
    let right = match truth {
        Truth::Unknown => return (LossStats::default(), 0.0),
        Truth::NoBeat => {
            if let Some(gradient) = gradient {
                gradient.idle -= (posterior.idle + FLOOR).recip();
            }
            posterior.idle
        }
        Truth::Pulse(pulse) => {
            let window = Window::around(pulse);
            let right = window.mass(posterior);
            if let Some(gradient) = gradient {
                window.add(-(right + FLOOR).recip(), None, gradient);
            }
            right
        }
    };
    (
        LossStats { steps: 1.0, beat_loss: -(right + FLOOR).ln(), ..LossStats::default() },
        -right / (right + FLOOR),
    )
}

/// How far each state counts as right, in either mode.
#[derive(Clone, Copy)]
pub(crate) struct Window {
    bpm: f64,
    phases: Cells,
}

impl Window {
    pub fn around(pulse: Pulse) -> Self {
        let deviations = 60.0 / pulse.bpm / PHASE_TOLERANCE_SECONDS;
        let phases = std::array::from_fn(|cell| {
            gaussian((wrap(cell as f64 / CELLS as f64 - pulse.phase, 1.0) * deviations) as f32)
        });
        Self { bpm: pulse.bpm, phases }
    }

    /// The probability within it.
    pub fn mass(&self, posterior: &Posterior) -> f32 {
        vectorized(
            #[inline(always)]
            || {
                let mut near = [0.0; CELLS];
                for (row, weight) in chunkwise(Space::rows_near(self.bpm, TEMPO_TOLERANCE)) {
                    posterior.modes.iter().for_each(|plane| add_scaled(&mut near, &plane[row], weight));
                }
                near.iter_mut().zip(self.phases).for_each(|(near, phase)| *near *= phase);
                sum(&near)
            },
        )
    }

    /// Adds it to `total`, times `gain` and any `factors`.
    pub fn add(&self, gain: f32, factors: Option<&Posterior>, total: &mut Posterior) {
        for (row, weight) in Space::rows_near(self.bpm, TEMPO_TOLERANCE) {
            for (mode, plane) in total.modes.iter_mut().enumerate() {
                let mut own = factors.map_or([1.0; CELLS], |factors| factors.modes[mode][row]);
                own.iter_mut().zip(self.phases).for_each(|(own, phase)| *own *= phase);
                add_scaled(&mut plane[row], &own, gain * weight);
            }
        }
    }
}

/// Whether a posterior's `peak`, or its probability of being `idle`, is right.
pub(crate) fn is_hit(truth: Truth, idle: f32, peak: Peak) -> bool {
    match truth {
        Truth::Unknown => false,
        Truth::NoBeat => idle > 0.5,
        Truth::Pulse(pulse) => {
            wrap(peak.phase - pulse.phase, 1.0).abs() * 60.0 / pulse.bpm < 0.07
                && (peak.bpm / pulse.bpm).ln().abs() < 0.2
        }
    }
}
