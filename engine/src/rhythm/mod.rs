//! The rhythm network: what the notes before an onset say about its place in the bar.
//!
//! A rhythm is the same at any tempo, but a convolution over seconds has to learn it afresh at each. So at every
//! onset the last bar and a half is laid on a grid of sixteenths, once for each tempo band, and one small
//! network judges all those grids. Its verdicts add to the convolutional network's evidence.

mod grid;

use std::f64::consts::TAU;
use std::sync::LazyLock;

pub use grid::{CUES, Cue, GRID_SIZE, Grid, HISTORY, cue, cue_slopes, lay_out, pull_back};

use crate::features::FRAME_SECONDS;
use crate::math::{Precision, vectorized};
use crate::network::{BEAT, NOTE, NOTE_DELAY, Outputs, Weights};
use crate::tracker::{COEFFICIENTS, Evidence, STEP_FRAMES, Space, TEMPO_BANDS, WAVES};

pub const HIDDEN: usize = 192;
/// A cosine and a sine for each wave.
pub const VERDICT_SIZE: usize = (2 * WAVES.len()).next_multiple_of(crate::math::COLUMN_MULTIPLE);

/// An onset counts for nothing up to the first of these chances of a note, and fully from the second.
pub const FAINTEST_ONSET: f32 = 0.15;
pub const PLAIN_ONSET: f32 = 0.35;
pub const NOTE_CUE: usize = NOTE - BEAT;
const GAIN: f64 = 0.05;

type Turns = [[[f32; TEMPO_BANDS]; 2]; WAVES.len()];

/// For each frame that an onset can fall on, how far each wave has turned by the end of the step.
static TURNS: LazyLock<[Turns; STEP_FRAMES]> = LazyLock::new(|| {
    std::array::from_fn(|frame| {
        let age = (STEP_FRAMES - frame + NOTE_DELAY) as f64 * FRAME_SECONDS;
        let angle = |cycles: f64, band| TAU * cycles * age * Space::band_tempo(band) / 60.0;
        WAVES.map(|cycles| {
            [f64::cos, f64::sin]
                .map(|part| std::array::from_fn(|band| (GAIN * part(angle(cycles, band))) as f32))
        })
    })
});

/// A step's highest peak of the note head.
#[derive(Clone, Copy, Debug)]
pub struct Onset {
    pub step: usize,
    /// Counted from the frame before the step: a peak shows only once the next frame is lower.
    frame: usize,
    /// From 0 to 1.
    pub strength: f32,
}

impl Onset {
    fn find(step: usize, cues: &[Cue]) -> Option<Self> {
        let level = |frame: usize| cues[HISTORY + step * STEP_FRAMES + frame - 2][NOTE_CUE];
        let peaks = (0..STEP_FRAMES)
            .filter(|&frame| level(frame) < level(frame + 1) && level(frame + 1) >= level(frame + 2));
        let frame = peaks.max_by(|&a, &b| level(a + 1).total_cmp(&level(b + 1)))?;
        let strength = (level(frame + 1) - FAINTEST_ONSET) / (PLAIN_ONSET - FAINTEST_ONSET);
        (strength > 0.0).then_some(Self { step, frame, strength: strength.min(1.0) })
    }

    /// The cues that its grids are made of. They end one frame after it.
    pub fn heard(self) -> std::ops::Range<usize> {
        let start = self.step * STEP_FRAMES + self.frame + 1;
        start..start + HISTORY
    }

    /// The cosine and sine by which a wave of its verdict turns in a tempo band.
    pub fn turn(self, wave: usize, band: usize) -> [f32; 2] {
        [0, 1].map(|part| TURNS[self.frame][wave][part][band])
    }
}

/// From the convolutional network's outputs to each step's evidence. It keeps what training needs.
pub struct Interpreter {
    pub precision: Precision,
    evidence: Evidence,
    /// [`HISTORY`] cues from before the last call, and then that call's.
    pub cues: Vec<Cue>,
    pub onsets: Vec<Onset>,
    /// Each layer's input and the last one's output, with a row for every onset and tempo band.
    pub rows: [Vec<f32>; 4],
}

impl Default for Interpreter {
    fn default() -> Self {
        Self {
            precision: Precision::Full,
            evidence: Evidence::new(&Space::new(1, None)),
            cues: vec![[0.0; CUES]; HISTORY],
            onsets: Vec::new(),
            rows: Default::default(),
        }
    }
}

impl Interpreter {
    pub fn forget(&mut self) {
        self.cues.fill([0.0; CUES]);
    }

    /// Gives the evidence for each whole step of `outputs`, which follow on from the last call's.
    pub fn hear(
        &mut self,
        weights: &Weights,
        outputs: &[Outputs],
        coefficients: &mut Vec<[f32; COEFFICIENTS]>,
    ) {
        self.evidence.gather(outputs, coefficients);
        self.cues.drain(..self.cues.len() - HISTORY);
        self.cues.extend(outputs[..coefficients.len() * STEP_FRAMES].iter().map(cue));
        self.onsets.clear();
        self.onsets.extend((0..coefficients.len()).filter_map(|step| Onset::find(step, &self.cues)));
        self.judge(weights);
        for (index, onset) in self.onsets.iter().enumerate() {
            self.add_verdict(index, &mut coefficients[onset.step]);
        }
    }

    /// Adds what the rhythm network made of one of `onsets` to its step's evidence.
    pub fn add_verdict(&self, index: usize, evidence: &mut [f32; COEFFICIENTS]) {
        let Onset { frame, strength, .. } = self.onsets[index];
        let verdicts = &self.rows[3].as_chunks::<VERDICT_SIZE>().0[index * TEMPO_BANDS..][..TEMPO_BANDS];
        let waves = evidence.as_chunks_mut::<{ 2 * TEMPO_BANDS }>().0;
        for (wave, (sums, [cosines, sines])) in waves.iter_mut().zip(&TURNS[frame]).enumerate() {
            for (band, verdict) in verdicts.iter().enumerate() {
                let (even, odd) = (strength * verdict[2 * wave], strength * verdict[2 * wave + 1]);
                sums[band] += even * cosines[band] - odd * sines[band];
                sums[TEMPO_BANDS + band] += even * sines[band] + odd * cosines[band];
            }
        }
    }

    fn judge(&mut self, weights: &Weights) {
        let count = self.onsets.len() * TEMPO_BANDS;
        self.rows[0].resize(count * GRID_SIZE, 0.0);
        for (onset, grids) in self
            .onsets
            .iter()
            .zip(self.rows[0].as_chunks_mut::<CUES>().0.as_chunks_mut().0.chunks_exact_mut(TEMPO_BANDS))
        {
            lay_out(&self.cues[onset.heard()], grids);
        }
        for (index, layer) in weights.rhythm.into_iter().enumerate().filter(|_| count > 0) {
            let [input, out] =
                self.rows.get_disjoint_mut([index, index + 1]).expect("a row follows each layer");
            if index > 0 {
                vectorized(
                    #[inline(always)]
                    || input.iter_mut().for_each(|value| *value = value.max(0.0)),
                );
            }
            out.resize(count * layer.outputs, 0.0);
            layer.apply_with(self.precision, &weights.values, input, out);
        }
    }
}
