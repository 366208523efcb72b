//! Heydari's 1D state space with equations 4 to 9 as the poster prints them.

use super::trackers::{Baseline, PERIODS, argmax};

/// The poster gives no values for these.
const THRESHOLD: f32 = 0.3;
const EPSILON: f32 = 0.03;
const FORGETTING: f32 = 0.99;

struct Space {
    belief: Vec<f32>,
    /// The chance of jumping back from each position.
    jumps: Vec<f32>,
    shortest: usize,
}

impl Space {
    fn new(shortest: usize, longest: usize) -> Self {
        let jumps = (1..=longest)
            .map(|length| if length < shortest { 0.0 } else { 1.0 / (longest - length + 1) as f32 });
        Self { belief: vec![1.0 / longest as f32; longest], jumps: jumps.collect(), shortest }
    }

    fn hear(&mut self, activation: f32) {
        // Equations 4 and 5: every position moves on or jumps back.
        let jumped: Vec<f32> =
            self.belief.iter().zip(&self.jumps).map(|(belief, jump)| belief * jump).collect();
        let mut predicted: Vec<f32> =
            self.belief.iter().zip(&jumped).map(|(belief, jumped)| belief - jumped).collect();
        predicted.rotate_right(1);
        predicted[0] = jumped.iter().sum();

        // 6 and 7.
        let heard = activation >= THRESHOLD;
        self.belief = predicted.iter().map(|belief| belief * EPSILON).collect();
        if heard {
            self.belief[0] = predicted[0] * activation;
        }
        let total: f32 = self.belief.iter().sum();
        self.belief.iter_mut().for_each(|belief| *belief /= total);

        // 8 and 9. The last position has to jump.
        for position in self.shortest - 1..self.jumps.len() - 1 {
            let reward = if heard { predicted[position] - self.belief[position] } else { -jumped[position] };
            self.jumps[position] =
                (FORGETTING * self.jumps[position] + (1.0 - FORGETTING) * reward).clamp(0.0, 1.0);
        }
    }

    fn length(&self) -> usize {
        self.shortest + argmax(&self.jumps[self.shortest - 1..self.jumps.len() - 1])
    }
}

/// One space over the frames of a beat, and one over the beats of a bar.
pub struct JumpBack {
    beat: Space,
    bar: Space,
    frames_since_beat: usize,
}

impl Default for JumpBack {
    fn default() -> Self {
        Self {
            beat: Space::new(*PERIODS.start(), PERIODS.end() + 1),
            bar: Space::new(2, 5),
            frames_since_beat: 0,
        }
    }
}

impl Baseline for JumpBack {
    fn hear(&mut self, beat: f32, downbeat: f32) {
        self.beat.hear(beat);
        self.frames_since_beat += 1;
        if argmax(&self.beat.belief) == 0 && self.frames_since_beat >= *PERIODS.start() {
            self.frames_since_beat = 0;
            self.bar.hear(downbeat);
        }
    }

    fn position(&self) -> (f64, usize, u8) {
        let period = self.beat.length();
        let position = argmax(&self.bar.belief) as f64 + self.frames_since_beat as f64 / period as f64;
        (position, period, self.bar.length() as u8)
    }
}
