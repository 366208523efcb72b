use tactus_takes::score::{Corrections, Scores, Variation, trim};

use crate::exports::numbers;
use crate::support::{Scratch, assert_close, peer};

/// A reference, and an estimate with some of a tracker's usual faults. Whole milliseconds make ties.
fn random_pair(seed: u64) -> [Vec<f64>; 2] {
    let mut random = fastrand::Rng::with_seed(seed);
    let (start, period) = (random.i32(4_000..6_000), 10 * random.i32(28..110));
    let count = if seed.is_multiple_of(4) { random.i32(0..7) } else { random.i32(7..40) };
    let step = [period, period, period, period / 2, period * 2, period + 20][random.usize(..6)];
    let offset = [0, 0, 70, period / 2][random.usize(..4)];
    let (scatter, loss) = ([0, 20, 80][random.usize(..3)], [0.0, 0.0, 0.1][random.usize(..3)]);
    let mut estimate: Vec<i32> = (start + offset..start + count * period).step_by(step as usize).collect();
    estimate.retain(|_| random.f32() >= loss);
    estimate.iter_mut().for_each(|time| *time += random.i32(-scatter..=scatter));
    estimate.sort_unstable();
    let reference = (0..count).map(|beat| start + beat * period).collect();
    [reference, estimate].map(|beats: Vec<i32>| beats.into_iter().map(|time| f64::from(time) / 1e3).collect())
}

#[test]
fn every_measure_equals_mir_eval() {
    let (scratch, pairs) = (Scratch::new(), (0..400).map(random_pair).collect::<Vec<_>>());
    let file = scratch.write("pairs.json", serde_json::to_vec(&pairs).unwrap());
    let Some(results) = peer("scores", &[file]) else { return };
    for (seed, [reference, estimate]) in pairs.iter().enumerate() {
        let Scores { f_measure, p_score, cemgil, goto, cmlt, amlt } =
            Scores::new(trim(reference), trim(estimate));
        let ours = [f_measure, p_score, cemgil, goto, cmlt, amlt];
        assert_close(&ours, &numbers(&results[seed]), 1e-9, &format!("seed {seed}, {ours:?}"));
    }
}

#[test]
fn a_beat_is_shifted_if_it_can_be() {
    let corrections = Corrections::new(&[1.0, 2.0, 3.0, 4.0, 8.0], &[1.05, 2.3, 3.0, 3.2, 3.9, 6.5]);
    let expected = Corrections {
        kept: vec![1.05, 3.0],
        shifts: vec![(2.3, 2.0), (3.9, 4.0)],
        insertions: vec![8.0],
        deletions: vec![3.2, 6.5],
    };
    assert_eq!((corrections.efficiency(), corrections), (2.0 / 7.0, expected));
}

#[test]
fn corrections_always_lead_to_a_perfect_score() {
    for [reference, estimate] in (0..400).map(random_pair).filter(|[reference, _]| !reference.is_empty()) {
        let Corrections { kept, shifts, insertions, deletions } = Corrections::new(&reference, &estimate);
        assert_eq!(kept.len() + shifts.len() + deletions.len(), estimate.len());
        let mut corrected = [kept, insertions, shifts.into_iter().map(|(_, to)| to).collect()].concat();
        corrected.sort_by(f64::total_cmp);
        assert_eq!(Scores::new(&reference, &corrected).f_measure, 1.0);
    }
}

#[test]
fn half_tempo_is_best_doubled_first() {
    let (variation, corrections) = Variation::best(&[1.0, 1.5, 2.0, 2.5, 3.0], &[1.0, 2.0, 3.0]);
    assert_eq!((variation, corrections.efficiency()), (Variation::Double, 1.0));
}
