//! Training the tatum network, on what the beat networks hear in the voices.

mod lesson;

use rayon::prelude::*;
use tactus_engine::math::{Precision, add_scaled};
use tactus_engine::network::{Pass, Shape, Weights};
use tactus_engine::tatum::{FEATURES, Features, LOGITS, Position, SLOTS, TATUMS};

pub use self::lesson::Lesson;
use self::lesson::Target;
use crate::backward::Backward;
use crate::checkpoint::Checkpoint;
use crate::loss::{BAR_WEIGHT, LossStats};
use crate::optimiser::randomise;
use crate::random::Rng;
use crate::trainer::{Plan, dropout_gains};

/// Bounds the loss where the labels are wrong.
const FLOOR: f32 = 3e-3;
const BATCH_LESSONS: usize = 16;

pub fn untrained(shape: &Shape, rng: &mut Rng) -> Weights {
    let mut weights = Weights::zeros_over(shape, FEATURES, LOGITS);
    randomise(&mut weights, rng);
    weights
}

/// Takes one step of `plan`.
pub fn step(state: &mut Checkpoint, plan: &Plan, lessons: &[Lesson]) -> LossStats {
    let rng = &mut plan.rng(state.optimiser.steps);
    let (seeds, weights): (Vec<Rng>, _) = ((0..BATCH_LESSONS).map(|_| rng.fork()).collect(), &state.weights);
    let learn = |(pass, backward): &mut (Pass, Backward), mut rng: Rng| {
        let (features, targets) = lessons[rng.usize(..lessons.len())].draw(&mut rng);
        let (gains, mut gradient) =
            (dropout_gains(weights, plan.dropout, &mut rng), vec![0.0; weights.values.len()]);
        let (stats, deltas) = score(weights, pass, &features, &targets, Some(&gains));
        backward.run_to_embedding(weights, pass, Some(&gains), &deltas, &mut gradient);
        (stats, gradient)
    };
    let scratch = || (Pass { precision: Precision::Rough, ..Pass::default() }, Backward::default());
    let results: Vec<_> = seeds.into_par_iter().with_min_len(4).map_init(scratch, learn).collect();
    let (mut stats, mut gradient) = (LossStats::default(), vec![0.0; weights.values.len()]);
    for (own, own_gradient) in results {
        stats += own;
        add_scaled(&mut gradient, &own_gradient, 1.0);
    }
    plan.descend(state, &gradient);
    stats
}

/// Its losses for each tatum. A hit is a tatum whose place in the beat is the likeliest.
pub fn validate(weights: &Weights, lessons: &[Lesson]) -> LossStats {
    let (mut stats, pass) = (LossStats::default(), &mut Pass::default());
    for (features, targets) in lessons.iter().map(Lesson::plain) {
        stats += score(weights, pass, &features, &targets, None).0;
    }
    stats
}

/// The losses, and their derivatives by the logits.
fn score(
    weights: &Weights,
    pass: &mut Pass,
    features: &[Features],
    targets: &[Target],
    gains: Option<&[f32]>,
) -> (LossStats, Vec<f32>) {
    let (mut stats, mut logits) = (LossStats::default(), Vec::new());
    pass.run_over(weights, features.as_flattened(), gains, &mut logits);
    for (logits, &(tatum, slot)) in logits.as_chunks_mut::<LOGITS>().0.iter_mut().zip(targets) {
        let position = Position::from_logits(logits);
        let (tatums, slots) = (position.tatums(), position.slots(tatum));
        stats.steps += 1.0;
        stats.beat_loss -= (tatums[tatum] + FLOOR).ln();
        stats.hits += f32::from(tatums.iter().all(|&other| other <= tatums[tatum]));

        let (mut deltas, gain) = ([[0.0; TATUMS]; SLOTS], tatums[tatum] / (tatums[tatum] + FLOOR));
        add_scaled(deltas.as_flattened_mut(), position.0.as_flattened(), gain);
        deltas.iter_mut().zip(slots).for_each(|(deltas, own)| deltas[tatum] -= gain * own);
        if let Some(slot) = slot {
            stats.bar_steps += 1.0;
            stats.bar_loss -= (slots[slot] + FLOOR).ln();
            let gain = BAR_WEIGHT * slots[slot] / (slots[slot] + FLOOR);
            deltas.iter_mut().zip(slots).for_each(|(deltas, own)| deltas[tatum] += gain * own);
            deltas[slot][tatum] -= gain;
        }
        *logits = std::array::from_fn(|index| deltas.as_flattened().get(index).copied().unwrap_or(0.0));
    }
    (stats, logits)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Draw;

    #[test]
    fn the_gradient_matches_finite_differences_in_every_layer() {
        let (rng, pass) = (&mut Rng::with_seed(1), &mut Pass::default());
        let mut weights = untrained(&Shape { width: 16, hidden: 16, taps: vec![vec![0, -1, 2]] }, rng);
        weights.values.iter_mut().for_each(|value| *value += 0.1 * rng.normal());
        let features: Vec<Features> = (0..20).map(|_| std::array::from_fn(|_| rng.normal())).collect();
        let targets: Vec<Target> =
            (0..20).map(|index| (index % TATUMS, (index < 15).then_some(index / TATUMS))).collect();
        let (deltas, mut gradient) =
            (score(&weights, pass, &features, &targets, None).1, vec![0.0; weights.values.len()]);
        Backward::default().run_to_embedding(&weights, pass, None, &deltas, &mut gradient);

        for (name, layer) in weights.layers() {
            let norm = gradient[layer.matrix()].iter().map(|value| value * value).sum::<f32>().sqrt();
            let mut loss_after = |step: f32| {
                let mut moved = weights.clone();
                layer.matrix().for_each(|index| moved.values[index] += step * gradient[index] / norm);
                score(&moved, pass, &features, &targets, None).0.loss()
            };
            let measured = (loss_after(0.01) - loss_after(-0.01)) / 0.02;
            assert!((measured / norm - 1.0).abs() < 0.02, "{name}: measured {measured}, worked out {norm}");
        }
    }
}
