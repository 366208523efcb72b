//! How much belief the tracker's filter gave the truth, and how each output could have raised that.

use tactus_engine::math::{Matrix, chunkwise, multiply_add, vectorized};
use tactus_engine::network::{OUTPUTS, Outputs};
use tactus_engine::tracker::{
    Belief, CELLS, COEFFICIENTS, Cells, Evidence, Group, Motion, STEP_FRAMES, Space, TEMPO_BANDS, Transition,
    WAVE_CHANNELS, fold,
};

use crate::backward::transpose;
use crate::credit::{Tally, score};
use crate::truth::Truth;

/// No group has more cosines and sines than this, which is a width that matrix products take.
const MAX_CURVES: usize = 16;

/// One step of the forward pass.
struct Record {
    belief: Belief,
    likelihood: Vec<Cells>,
    total: f32,
}

pub struct FilterLoss {
    pub space: Space,
    /// The share of a slope that reaches one step further back. At 1 the gradient is exact; a little under, it
    /// is far less noisy.
    pub fade: f32,
    evidence: Evidence,
    records: Vec<Record>,
    prior: Belief,
    /// Working memory for [`Self::alone`].
    lone: (Record, Belief, Vec<Cells>),
    /// Each step's evidence, which [`Self::backward`] turns into the slopes at it.
    pub coefficients: Vec<[f32; COEFFICIENTS]>,
    /// The transposes of the evidence's matrices: the beat's curves, each ring's, and the carriers.
    flipped_curves: Vec<Vec<f32>>,
    flipped_carriers: Vec<Vec<f32>>,
}

impl FilterLoss {
    pub fn new(space: Space) -> Self {
        let evidence = Evidence::new(&space);
        let flip = |matrix: &[f32], columns| {
            let mut flipped = Vec::new();
            transpose(matrix, columns, &mut flipped);
            flipped
        };
        let (prior, likelihood) = (Belief::initial(&space), vec![[0.0; CELLS]; TEMPO_BANDS * space.slots()]);
        let record = Record { belief: prior.clone(), likelihood: likelihood.clone(), total: 1.0 };
        Self {
            lone: (record, prior.clone(), likelihood),
            prior,
            flipped_curves: (groups(&evidence))
                .map(|group| {
                    let mut padded = group.curves.clone();
                    padded.resize(MAX_CURVES * group.slots.len() * CELLS, 0.0);
                    flip(&padded, group.slots.len() * CELLS)
                })
                .collect(),
            flipped_carriers: (evidence.carriers.chunks_exact(Evidence::CARRIER_SIZE))
                .map(|carrier| flip(carrier, 2 * TEMPO_BANDS))
                .collect(),
            space,
            fade: 0.96,
            evidence,
            records: Vec::new(),
            coefficients: Vec::new(),
        }
    }

    /// Runs the filter on `coefficients` and scores it. `truth` has an entry for each frame.
    pub fn forward(&mut self, truth: &[Truth], motion: Motion) -> Tally {
        let space = &self.space;
        let transition = Transition::new(motion, space);
        while self.records.len() <= self.coefficients.len() {
            let likelihood = vec![[0.0; CELLS]; TEMPO_BANDS * space.slots()];
            self.records.push(Record { belief: Belief::initial(space), likelihood, total: 1.0 });
        }
        let mut tally = Tally::default();
        for (step, coefficients) in self.coefficients.iter().enumerate() {
            let [before, now] =
                self.records.get_disjoint_mut([step, step + 1]).expect("both were made above");
            transition.predict(space, step as u64, &before.belief, &mut now.belief);
            self.evidence.likelihood(coefficients, 1.0, &mut now.likelihood);
            now.total = now.belief.correct(space, &now.likelihood);
            tally += score(space, &now.belief, truth[(step + 1) * STEP_FRAMES - 1], None).0;
        }
        tally
    }

    /// Adds the slopes of the last [`Self::forward`]'s loss to `slopes`.
    pub fn backward(&mut self, truth: &[Truth], motion: Motion, slopes: &mut [Outputs]) {
        let space = &self.space;
        let transition = Transition::new(motion, space);
        let zeros = |count| vec![[0.0; CELLS]; count];
        let mut slope =
            Belief { cells: zeros(space.rows() * space.slots()), phases: zeros(space.rows()), idle: 0.0 };
        let mut turned = slope.cells.clone();
        let mut at_likelihood = zeros(TEMPO_BANDS * space.slots());

        for step in (0..self.coefficients.len()).rev() {
            let record = &self.records[step + 1];
            // Later steps' slopes already sum to nothing under the belief; only this step's need centring.
            let (_, mean) =
                score(space, &record.belief, truth[(step + 1) * STEP_FRAMES - 1], Some(&mut slope));
            uncorrect(space, self.fade, record, mean, &mut slope, &mut at_likelihood);
            transition.retrodict(space, step as u64, &mut slope, &mut turned);

            self.coefficients[step] = self.undraw(&at_likelihood);
        }

        if self.coefficients.is_empty() {
            return;
        }
        for (index, carrier) in self.flipped_carriers.iter().enumerate() {
            let (wave, frame) = (index / STEP_FRAMES, index % STEP_FRAMES);
            multiply_add(
                &mut slopes.as_flattened_mut()[frame * OUTPUTS + wave * WAVE_CHANNELS..],
                STEP_FRAMES * OUTPUTS,
                Matrix::new(&self.coefficients.as_flattened()[wave * 2 * TEMPO_BANDS..], COEFFICIENTS),
                Matrix::new(carrier, WAVE_CHANNELS),
                [self.coefficients.len(), 2 * TEMPO_BANDS, WAVE_CHANNELS],
            );
        }
    }

    /// Turns one step's `evidence` into the slopes at it, were it `gain` times as strong and all that was heard.
    pub fn alone(&mut self, evidence: &mut [f32; COEFFICIENTS], gain: f32, truth: Truth) {
        let (space, prior, (record, slope, at_likelihood)) = (&self.space, &self.prior, &mut self.lone);
        record.belief.cells.copy_from_slice(&prior.cells);
        record.belief.idle = prior.idle;
        self.evidence.likelihood(evidence, gain, &mut record.likelihood);
        record.total = record.belief.correct(space, &record.likelihood);
        slope.cells.fill([0.0; CELLS]);
        let (_, mean) = score(space, &record.belief, truth, Some(slope));
        uncorrect(space, 0.0, record, mean, slope, at_likelihood);
        *evidence = self.undraw(&self.lone.2).map(|slope| gain * slope);
    }

    /// From the slopes at a step's log-likelihoods to those at its coefficients.
    fn undraw(&self, slopes: &[Cells]) -> [f32; COEFFICIENTS] {
        let slots = self.space.slots();
        let folded: [Cells; TEMPO_BANDS] = vectorized(
            #[inline(always)]
            || std::array::from_fn(|band| fold(&slopes[band * slots..][..slots])),
        );
        let rings = self
            .evidence
            .bars
            .iter()
            .map(|bar| Matrix::new(slopes[bar.slots.start..].as_flattened(), slots * CELLS));
        let drawn = std::iter::once(Matrix::new(folded.as_flattened(), CELLS)).chain(rings);
        let mut coefficients = [0.0; COEFFICIENTS];
        for ((group, curves), drawn) in groups(&self.evidence).zip(&self.flipped_curves).zip(drawn) {
            let mut by_band = [[0.0; MAX_CURVES]; TEMPO_BANDS];
            let size = [TEMPO_BANDS, group.slots.len() * CELLS, MAX_CURVES];
            multiply_add(
                by_band.as_flattened_mut(),
                MAX_CURVES,
                drawn,
                Matrix::new(curves, MAX_CURVES),
                size,
            );
            let by_curve = &mut coefficients.as_chunks_mut::<TEMPO_BANDS>().0
                [2 * group.waves.start..2 * group.waves.end];
            for (curve, bands) in by_curve.iter_mut().enumerate() {
                *bands = std::array::from_fn(|band| by_band[band][curve]);
            }
        }
        coefficients
    }
}

fn groups(evidence: &Evidence) -> impl Iterator<Item = &Group> {
    std::iter::once(&evidence.beat).chain(&evidence.bars)
}

/// [`Belief::correct`] backwards: `slope` goes from after it to before it, less its `mean` under the belief.
fn uncorrect(
    space: &Space,
    fade: f32,
    record: &Record,
    mean: f32,
    slope: &mut Belief,
    at_likelihood: &mut [Cells],
) {
    let (slots, scale) = (space.slots(), fade * record.total.recip());
    slope.idle = (slope.idle - mean) * scale;
    at_likelihood.fill([0.0; CELLS]);
    vectorized(
        #[inline(always)]
        || {
            for row in 0..space.rows() {
                for slot in chunkwise(0..slots) {
                    let (state, shared) = (row * slots + slot, row / space.fineness() * slots + slot);
                    let (belief, likelihood) = (record.belief.cells[state], record.likelihood[shared]);
                    let (mut cells, mut logs) = (slope.cells[state], at_likelihood[shared]);
                    for cell in 0..CELLS {
                        logs[cell] += (cells[cell] - mean) * belief[cell];
                        cells[cell] = (cells[cell] - mean) * likelihood[cell] * scale;
                    }
                    (slope.cells[state], at_likelihood[shared]) = (cells, logs);
                }
            }
        },
    );
}
