//! Cross-entropy for the heads that have a target at every step. Those also speed early learning.

use tactus_engine::hmm::Space;
use tactus_engine::hmm::observation::interpolation_weight;
use tactus_engine::math::{sigmoid, wrap};
use tactus_engine::network::{
    ACTIVATION_DELAY, BEAT, DOWNBEAT, FREE, NOTE, NOTE_DELAY, Outputs, PULSE, STEP_FRAMES, TEMPO,
    TEMPO_CLASSES, VOICE,
};

use crate::example::{Example, nearness};
use crate::truth::{Pulse, Truth};

const ACTIVATION_WEIGHT: f32 = 8.0;
const NOTE_WEIGHT: f32 = 10.0;
const VOICE_WEIGHT: f32 = 1.5;
const PULSE_WEIGHT: f32 = 1.5;
const FREE_WEIGHT: f32 = 0.3;
const TEMPO_WEIGHT: f32 = 0.4;

pub fn add_gradient(
    outputs: &[Outputs],
    example: &Example,
    is_free: Option<bool>,
    gradients: &mut [Outputs],
) {
    for (step, (outputs, gradient)) in outputs.iter().zip(gradients).enumerate() {
        let (first, last) = (step * STEP_FRAMES, (step + 1) * STEP_FRAMES - 1);
        if let Some(pulse) = example.truth[last].pulse() {
            add_tempo_gradient(outputs, pulse, gradient);
        }
        let mut pull = |head: usize, target: f32, weight: f32| {
            gradient[head] += weight * (sigmoid(outputs[head]) - target)
        };
        if let Some(sung) = example.sung[last] {
            pull(VOICE, f32::from(sung), VOICE_WEIGHT);
        }
        match example.truth[last] {
            Truth::Unknown => {}
            Truth::NoBeat => pull(PULSE, 0.0, PULSE_WEIGHT),
            Truth::Pulse(_) => {
                pull(PULSE, 1.0, PULSE_WEIGHT);
                is_free.into_iter().for_each(|is_free| pull(FREE, f32::from(is_free), FREE_WEIGHT));
            }
        }
        if let Some([Some(one), Some(other)]) =
            first.checked_sub(NOTE_DELAY).and_then(|at| example.notes[at..].first_chunk())
        {
            (0..3).for_each(|head| pull(NOTE + head, one[head].midpoint(other[head]), NOTE_WEIGHT));
        }
        for frame in 0..STEP_FRAMES {
            let truth = (first + frame).checked_sub(ACTIVATION_DELAY).map(|at| example.truth[at]);
            let targets = match truth {
                Some(Truth::Pulse(pulse)) => activations(pulse),
                Some(Truth::NoBeat) => [Some(0.0); 2],
                _ => [None; 2],
            };
            for (head, target) in [BEAT, DOWNBEAT].into_iter().zip(targets) {
                target.into_iter().for_each(|target| pull(head + frame, target, ACTIVATION_WEIGHT));
            }
        }
    }
}

/// The targets of the beat and downbeat activations.
fn activations(pulse: Pulse) -> [Option<f32>; 2] {
    let nearness = |beats: f64| nearness(beats * 60.0 / pulse.bpm);
    let downbeat = pulse.bar.map(|bar| nearness(wrap(f64::from(bar.beat) + pulse.phase, bar.meter.into())));
    [Some(nearness(wrap(pulse.phase, 1.0))), downbeat]
}

fn add_tempo_gradient(outputs: &Outputs, pulse: Pulse, gradient: &mut Outputs) {
    let logits = &outputs[TEMPO..][..TEMPO_CLASSES];
    let most = logits.iter().copied().fold(f32::MIN, f32::max);
    let odds: [f32; TEMPO_CLASSES] = std::array::from_fn(|class| (logits[class] - most).exp());
    let (total, height) = (odds.iter().sum::<f32>(), Space::height_of(pulse.bpm));
    for (class, odds) in odds.into_iter().enumerate() {
        gradient[TEMPO + class] +=
            TEMPO_WEIGHT * (odds / total - interpolation_weight(class, TEMPO_CLASSES, height));
    }
}
