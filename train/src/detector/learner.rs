//! The detector's loss, and its gradient.

use tactus_engine::detector::{CONVOLUTIONS, HEADS, MEMORY, Network, Trace, logistic};
use tactus_engine::math::{Matrix, Precision, add_scaled, chunkwise, ln, multiply_add, vectorized};

use super::lessons::Lesson;
use crate::backward::{learn, pull_back, transpose};

/// How much singing, speech, band and applause each count. Singing among instruments is by far the hardest.
const HEAD_WEIGHTS: [f32; 4] = [1.0, 0.6, 0.4, 0.3];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Task {
    /// The convolutions alone find speech among instruments. Their first channels stand in for the heads.
    Source,
    /// The whole network finds singing, speech, band and applause.
    Target,
}

/// Working memory, kept between lessons.
#[derive(Default)]
pub struct Learner {
    trace: Trace,
    /// The deltas at the output of the layer being undone.
    top: Vec<f32>,
    inner: Vec<f32>,
    patches: Vec<f32>,
    flipped: Vec<f32>,
}

impl Learner {
    /// Returns the cross-entropy summed over the frames, and adds its deltas to `gradient`.
    pub fn study(&mut self, network: &Network, task: Task, lesson: &Lesson, gradient: &mut [f32]) -> f32 {
        self.trace.forget();
        let loss = match task {
            Task::Source => {
                network.convolve(&lesson.frames, &mut self.trace);
                cross_entropy(
                    &self.trace.convolutions[2].gated,
                    CONVOLUTIONS[2].filters,
                    lesson,
                    &mut self.top,
                )
            }
            Task::Target => {
                network.run(&lesson.frames, &mut self.trace);
                let loss = cross_entropy(&self.trace.logits, HEADS, lesson, &mut self.inner);
                learn(
                    Precision::FULL,
                    network.heads,
                    self.trace.states[1..].as_flattened(),
                    &self.inner,
                    gradient,
                );
                pull_back(
                    Precision::FULL,
                    &network.values,
                    network.heads,
                    &self.inner,
                    &mut self.flipped,
                    &mut self.top,
                );
                self.undo_recurrence(network, gradient);
                loss
            }
        };
        for index in (0..CONVOLUTIONS.len()).rev() {
            self.undo_convolution(network, index, gradient);
        }
        loss
    }

    fn undo_recurrence(&mut self, network: &Network, gradient: &mut [f32]) {
        let Trace { gates, recalled, states, convolutions, .. } = &self.trace;
        transpose(&network.values[network.recurrence.matrix()], 3 * MEMORY, &mut self.flipped);
        let mut at_entry = vec![[[0.0; MEMORY]; 3]; gates.len()];
        let mut at_recalled = at_entry.clone();
        let mut at_state = [0.0; MEMORY];
        for frame in (0..gates.len()).rev() {
            let ([update, reset, candidate], before) = (&gates[frame], &states[frame]);
            add_scaled(&mut at_state, &self.top[frame * MEMORY..], 1.0);
            let (entry, recall) = (&mut at_entry[frame], &mut at_recalled[frame]);
            for unit in 0..MEMORY {
                let taken = at_state[unit] * (1.0 - update[unit]);
                let at_candidate = taken * (1.0 - candidate[unit] * candidate[unit]);
                entry[0][unit] = taken * update[unit] * (before[unit] - candidate[unit]);
                entry[1][unit] = at_candidate * recalled[frame][2][unit] * reset[unit] * (1.0 - reset[unit]);
                entry[2][unit] = at_candidate;
                recall[2][unit] = at_candidate * reset[unit];
                at_state[unit] *= update[unit];
            }
            (recall[0], recall[1]) = (entry[0], entry[1]);
            let (left, right) =
                (Matrix::new(recall.as_flattened(), 3 * MEMORY), Matrix::new(&self.flipped, MEMORY));
            multiply_add(&mut at_state, MEMORY, left, right, [1, 3 * MEMORY, MEMORY]);
        }
        let at_entry = at_entry.as_flattened().as_flattened();
        learn(
            Precision::FULL,
            network.recurrence,
            states.as_flattened(),
            at_recalled.as_flattened().as_flattened(),
            gradient,
        );
        learn(Precision::FULL, network.entry, &convolutions[2].gated, at_entry, gradient);
        pull_back(
            Precision::FULL,
            &network.values,
            network.entry,
            at_entry,
            &mut self.flipped,
            &mut self.top,
        );
    }

    fn undo_convolution(&mut self, network: &Network, index: usize, gradient: &mut [f32]) {
        let (shape, layer, trace) =
            (CONVOLUTIONS[index], network.convolutions[index], &self.trace.convolutions[index]);
        self.inner.resize(trace.convolved.len(), 0.0);
        vectorized(
            #[inline(always)]
            || undo_gates(&trace.convolved, &self.top, shape.filters / 16, &mut self.inner),
        );
        learn(Precision::FULL, layer, &trace.patches, &self.inner, gradient);
        if index == 0 {
            return;
        }
        pull_back(Precision::FULL, &network.values, layer, &self.inner, &mut self.flipped, &mut self.patches);
        let length = self.trace.convolutions[index - 1].gated.len();
        self.top.clear();
        self.top.resize(shape.past() + length, 0.0);
        let mut read = 0;
        shape.for_each_run(length / shape.width(), |run| {
            add_scaled(&mut self.top[run.clone()], &self.patches[read..], 1.0);
            read += run.len();
        });
        self.top.drain(..shape.past());
    }
}

/// From the deltas at the gated values to those at the values and gate logits, `chunks` sixteens of each a row.
#[inline(always)]
fn undo_gates(convolved: &[f32], deltas: &[f32], chunks: usize, out: &mut [f32]) {
    let (convolved, out) = (convolved.as_chunks::<16>().0, out.as_chunks_mut::<16>().0);
    for (row, deltas) in deltas.as_chunks::<16>().0.chunks_exact(chunks).enumerate() {
        for (at, &deltas) in chunkwise((2 * row * chunks..).zip(deltas)) {
            let (mut values, mut gates) = (convolved[at], convolved[at + chunks]);
            for lane in 0..16 {
                let passed = deltas[lane] * gates[lane];
                (values[lane], gates[lane]) = (passed, passed * values[lane] * (1.0 - gates[lane]));
            }
            (out[at], out[at + chunks]) = (values, gates);
        }
    }
}

/// Scores the first four of each `width` logits against the known answers.
fn cross_entropy(logits: &[f32], width: usize, lesson: &Lesson, deltas: &mut Vec<f32>) -> f32 {
    deltas.clear();
    deltas.resize(logits.len(), 0.0);
    let mut loss = 0.0;
    for (frame, answers) in lesson.answers.iter().enumerate() {
        for (at, (answer, weight)) in (frame * width..).zip(answers.iter().zip(HEAD_WEIGHTS)) {
            let Some(answer) = *answer else { continue };
            loss -= weight * ln(logistic(if answer { logits[at] } else { -logits[at] }));
            deltas[at] = weight * (logistic(logits[at]) - f32::from(answer));
        }
    }
    loss
}

#[cfg(test)]
mod tests {
    use tactus_engine::detector::Detector;

    use super::super::untrained;
    use super::*;
    use crate::random::{Draw, Rng};

    fn lesson(rng: &mut Rng) -> Lesson {
        let frames = (0..24).map(|_| std::array::from_fn(|_| 0.5 * rng.f32())).collect();
        Lesson {
            frames,
            answers: (0..24).map(|_| [Some(rng.bool()), Some(rng.bool()), None, None]).collect(),
        }
    }

    #[test]
    fn every_layers_gradient_matches_the_change_in_loss() {
        let rng = &mut Rng::with_seed(1);
        let (network, lesson, mut learner) = (untrained(rng), lesson(rng), Learner::default());
        for task in [Task::Source, Task::Target] {
            let mut gradient = vec![0.0; network.values.len()];
            learner.study(&network, task, &lesson, &mut gradient);
            for (name, layer) in network.layers() {
                let direction: Vec<(usize, f32)> =
                    layer.matrix().chain(layer.bias()).map(|at| (at, rng.normal())).collect();
                let mut loss = |step: f32| {
                    let mut moved = network.clone();
                    direction.iter().for_each(|&(at, along)| moved.values[at] += step * along);
                    learner.study(&moved, task, &lesson, &mut vec![0.0; gradient.len()])
                };
                let measured = (loss(2e-3) - loss(-2e-3)) / 4e-3;
                let claimed: f32 = direction.iter().map(|&(at, along)| gradient[at] * along).sum();
                assert!(
                    (measured - claimed).abs() < 0.01 + 0.02 * claimed.abs(),
                    "{name}: {measured} {claimed}"
                );
            }
        }
    }

    #[test]
    fn frame_by_frame_the_detector_agrees_with_the_trainer() {
        let rng = &mut Rng::with_seed(2);
        let (network, lesson, mut trace) = (untrained(rng), lesson(rng), Trace::default());
        network.run(&lesson.frames, &mut trace);
        let mut detector =
            Detector::with_network(Network::from_onnx(&super::super::to_onnx(&network)).unwrap());
        for (frame, logits) in lesson.frames.iter().zip(trace.logits.chunks(HEADS)) {
            assert_eq!(detector.run(&[*frame])[0].band, logistic(logits[2]));
        }
    }
}
