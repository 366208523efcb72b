//! The rhythm network run backwards: from the slopes at the evidence to its weights and to the cues.

use tactus_engine::math::{add_scaled, vectorized};
use tactus_engine::network::{BEAT, Outputs, Weights};
use tactus_engine::rhythm::{
    self, CUES, FAINTEST_ONSET, HISTORY, Interpreter, NOTE_CUE, PLAIN_ONSET, VERDICT_SIZE,
};
use tactus_engine::tracker::{COEFFICIENTS, TEMPO_BANDS, WAVES};

use crate::backward::{learn, pull_back};

/// Working memory, kept between runs.
#[derive(Default)]
pub struct RhythmBackward {
    slopes: Vec<f32>,
    earlier: Vec<f32>,
    flipped: Vec<f32>,
}

impl RhythmBackward {
    /// Adds to `gradient` and to `at_outputs`, for the last thing that `heard` heard.
    pub fn run(
        &mut self,
        weights: &Weights,
        heard: &Interpreter,
        at_evidence: &[[f32; COEFFICIENTS]],
        at_outputs: &mut [Outputs],
        gradient: &mut [f32],
    ) {
        if heard.onsets.is_empty() {
            return;
        }
        let mut at_cues = vec![[0.0; CUES]; heard.cues.len()];
        self.slopes.clear();
        let verdicts = heard.rows[3].as_chunks::<VERDICT_SIZE>().0.chunks_exact(TEMPO_BANDS);
        for (onset, verdicts) in heard.onsets.iter().zip(verdicts) {
            let (waves, mut at_strength) = (at_evidence[onset.step].as_chunks::<TEMPO_BANDS>().0, 0.0);
            for (band, verdict) in verdicts.iter().enumerate() {
                let mut slopes = [0.0; VERDICT_SIZE];
                for wave in 0..WAVES.len() {
                    let ([cosine, sine], even, odd) =
                        (onset.turn(wave, band), waves[2 * wave][band], waves[2 * wave + 1][band]);
                    (slopes[2 * wave], slopes[2 * wave + 1]) =
                        (even * cosine + odd * sine, odd * cosine - even * sine);
                }
                if onset.strength < 1.0 {
                    at_strength +=
                        slopes.iter().zip(verdict).map(|(slope, value)| slope * value).sum::<f32>();
                }
                self.slopes.extend(slopes.map(|slope| onset.strength * slope));
            }
            at_cues[onset.heard().end - 2][NOTE_CUE] += at_strength / (PLAIN_ONSET - FAINTEST_ONSET);
        }

        for (index, layer) in weights.rhythm.into_iter().enumerate().rev() {
            learn(heard.precision, layer, &heard.rows[index], &self.slopes, gradient);
            pull_back(
                heard.precision,
                &weights.values,
                layer,
                &self.slopes,
                &mut self.flipped,
                &mut self.earlier,
            );
            std::mem::swap(&mut self.slopes, &mut self.earlier);
            if index > 0 {
                unrectify(&mut self.slopes, &heard.rows[index]);
            }
        }

        let at_grids = self.slopes.as_chunks::<CUES>().0.as_chunks().0.chunks_exact(TEMPO_BANDS);
        for (onset, at_grids) in heard.onsets.iter().zip(at_grids) {
            rhythm::pull_back(at_grids, &mut at_cues[onset.heard()]);
        }
        for (at_outputs, (slopes, cue)) in
            at_outputs.iter_mut().zip(at_cues.iter().zip(&heard.cues).skip(HISTORY))
        {
            let steepness = rhythm::cue_slopes(cue);
            add_scaled(
                &mut at_outputs[BEAT..],
                &std::array::from_fn::<_, CUES, _>(|at| slopes[at] * steepness[at]),
                1.0,
            );
        }
    }
}

/// Clears the slopes at the values that a rectifier cut off.
pub(crate) fn unrectify(slopes: &mut [f32], values: &[f32]) {
    vectorized(
        #[inline(always)]
        || {
            for (slope, &value) in slopes.iter_mut().zip(values) {
                *slope = if value > 0.0 { *slope } else { 0.0 };
            }
        },
    );
}
