//! Trains the singing detector by Hou's method: a gated CNN learns to find speech among instruments, and its
//! first layer then starts off the CRNN that finds singing.

mod export;
mod learner;
mod lessons;

use tactus_engine::detector::{MEMORY, Network};

pub use self::export::to_onnx;
use self::learner::Learner;
pub use self::learner::Task;
use crate::optimiser::Optimiser;
use crate::random::{Draw, Rng};
use crate::sampler::Sampler;

const LESSONS_PER_STEP: usize = 10;
const LESSON_FRAMES: usize = 400;
const PEAK_RATE: f32 = 0.006;
const WARM_UP_STEPS: f32 = 100.0;
const WEIGHT_DECAY: f32 = 0.03;
/// Longer gradients are cut to this length, since a GRU's can burst.
const MAX_GRADIENT: f32 = 1.0;

pub fn untrained(rng: &mut Rng) -> Network {
    let mut network = Network::zeros();
    for (index, (_, layer)) in network.layers().into_iter().enumerate() {
        // A gate that is half open halves its value, and the first layer's input varies little.
        let gain = [6.0, 2.0, 2.0, 1.0, 0.7, 0.3][index] / (layer.inputs as f32).sqrt();
        network.values[layer.matrix()].fill_with(|| gain * rng.normal());
    }
    // The first filters start blind to level, and so see shapes.
    let first = network.convolutions[0];
    let matrix = &mut network.values[first.matrix()];
    for filter in 0..first.outputs {
        let mean = matrix.iter().skip(filter).step_by(first.outputs).sum::<f32>() / first.inputs as f32;
        matrix.iter_mut().skip(filter).step_by(first.outputs).for_each(|weight| *weight -= mean);
    }
    // The GRU's units start with memories from a frame to about a second.
    network.values[network.entry.bias()][..MEMORY].fill_with(|| rng.between(0.0..4.0));
    network
}

/// Gives `target` the first layer of `source`.
pub fn transfer(source: &Network, target: &mut Network) {
    let first = ..source.convolutions[0].bias().end;
    target.values[first].copy_from_slice(&source.values[first]);
}

/// Takes `steps` steps, and tells `on_step` each one's mean loss per frame.
pub fn train(
    network: &mut Network,
    task: Task,
    sampler: &Sampler,
    steps: u32,
    rng: &mut Rng,
    mut on_step: impl FnMut(f32),
) {
    let (mut learner, mut optimiser) = (Learner::default(), Optimiser::new(network.values.len()));
    let mut gradient = vec![0.0; network.values.len()];
    for step in 0..steps {
        gradient.fill(0.0);
        let (mut loss, mut frames) = (0.0, 0.0);
        for _ in 0..LESSONS_PER_STEP {
            let lesson = lessons::draw(task, sampler, LESSON_FRAMES, rng);
            loss += learner.study(network, task, &lesson, &mut gradient);
            frames += lesson.frames.len() as f32;
        }
        let length = gradient.iter().map(|delta| delta * delta).sum::<f32>().sqrt();
        let scale = frames.max(length / MAX_GRADIENT).recip();
        gradient.iter_mut().for_each(|delta| *delta *= scale);
        let rate = PEAK_RATE * ((step + 1) as f32 / WARM_UP_STEPS).min(1.0 - step as f32 / steps as f32);
        optimiser.adam(&mut network.values, &gradient, rate);
        for (_, layer) in network.layers() {
            network.values[layer.matrix()].iter_mut().for_each(|weight| *weight *= 1.0 - WEIGHT_DECAY * rate);
        }
        on_step(loss / frames);
    }
}
