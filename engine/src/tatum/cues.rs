//! What the tatum network is told of each step. It gets none of the beat network's beliefs about the beat, so that
//! the two err apart.

use crate::accents::Timbre;
use crate::math::{activation, ln};
use crate::network::{FREE, NOTE, Outputs, STEP_SECONDS, VOICE};

/// The three note activations, the probabilities of a voice and of free timing, and the level in each wide band.
pub const CUES: usize = EVENTS + 2 + size_of::<Timbre>() / size_of::<f32>();
/// How many of those, from the first, count events and so add up over time.
pub(super) const EVENTS: usize = 3;
pub type Cue = [f32; CUES];

/// The seconds over which each band's mean power is taken.
const MEMORY: f32 = 8.0;

#[derive(Default)]
pub struct CueReader {
    means: Timbre,
    steps: f32,
}

impl CueReader {
    pub fn next(&mut self, outputs: &Outputs, timbre: &Timbre) -> Cue {
        let mut cue = [0.0; CUES];
        for (cue, head) in cue.iter_mut().zip([NOTE, NOTE + 1, NOTE + 2, VOICE, FREE]) {
            *cue = activation(outputs[head]);
        }
        self.steps = (self.steps + 1.0).min(MEMORY / STEP_SECONDS as f32);
        for ((cue, mean), power) in cue[EVENTS + 2..].iter_mut().zip(&mut self.means).zip(timbre) {
            // One damaged step must not spoil the mean for good.
            let power = if power.is_finite() { *power } else { 0.0 };
            *mean += (power + 1e-12 - *mean) / self.steps;
            *cue = 0.25 * ln(power / *mean + 0.003) + 0.3;
        }
        cue
    }
}
