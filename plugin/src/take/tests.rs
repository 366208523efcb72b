use tactus_engine::SAMPLE_RATE;
use tactus_synth::the_loop;
use tactus_takes::{Tag, Tags};

use super::*;

/// Ten beats at 120 BPM from 1 s on, the first a pickup, in a take that starts 10.1 s into the project.
pub fn steady_take() -> Take {
    let tag =
        |index: u8| Tag { time: 1.0 + 0.5 * f64::from(index), place: (index + 3) % 4 + 1, confidence: 0.9 };
    let tags = Tags {
        name: "Verse".into(),
        duration: 7.0,
        meter: 4,
        beats: (0..10).map(tag).collect(),
        sung: vec![1.0..3.0, 4.0..6.0],
    };
    Take { tags, start: 10.1, ..Take::default() }
}

pub fn times(tags: &Tags) -> Vec<f64> {
    tags.beats.iter().map(|tag| tag.time).collect()
}

pub fn places(tags: &Tags) -> Vec<u8> {
    tags.beats.iter().map(|tag| tag.place).collect()
}

fn edited(change: impl FnOnce(&mut Tags)) -> Tags {
    let mut tags = steady_take().tags;
    change(&mut tags);
    tags
}

#[test]
fn edits_renumber_as_a_musician_would() {
    assert_eq!(places(&edited(|tags| _ = edit::add(tags, 2.25))), [4, 1, 2, 3, 4, 1, 2, 3, 4, 1, 2]);
    assert_eq!(places(&edited(|tags| edit::delete(tags, 0))), [1, 2, 3, 4, 1, 2, 3, 4, 1]);
    assert_eq!(places(&edited(|tags| edit::start_bar(tags, 3))), [4, 1, 2, 1, 2, 3, 4, 1, 2, 3]);
    assert_eq!(places(&edited(|tags| edit::set_meter(tags, 3))), [3, 1, 2, 3, 1, 2, 3, 1, 2, 3]);
    let (half, double) = (edited(edit::halve), edited(edit::double));
    assert_eq!((times(&half), places(&half)), (vec![1.5, 2.5, 3.5, 4.5, 5.5], vec![1, 2, 3, 4, 1]));
    assert_eq!((&times(&double)[..3], &places(&double)[..3]), (&[1.0, 1.25, 1.5][..], &[3, 4, 1][..]));
}

#[test]
fn any_edits_leave_tags_that_need_no_repair() {
    for seed in 0..200 {
        let (mut rng, mut tags) = (fastrand::Rng::with_seed(seed), steady_take().tags);
        for _ in 0..50 {
            let (index, time) = (rng.usize(..12), rng.f64() * 9.0 - 1.0);
            match rng.u8(..8) {
                0 => edit::move_beat(&mut tags, index, time),
                1 => _ = edit::add(&mut tags, time),
                2 => edit::delete(&mut tags, index),
                3 => edit::set_downbeat(&mut tags, index),
                4 => edit::start_bar(&mut tags, index),
                5 => edit::set_meter(&mut tags, rng.u8(2..=7)),
                6 => edit::halve(&mut tags),
                _ => edit::double(&mut tags),
            }
            let mut repaired = tags.clone();
            edit::repair(&mut repaired);
            assert_eq!(repaired, tags, "seed {seed}");
            assert!(places(&tags).iter().all(|place| (1..=tags.meter).contains(place)), "seed {seed}");
        }
    }
}

#[test]
fn damaged_tags_are_repaired() {
    let mut take = steady_take();
    (take.tags.meter, take.tags.beats[0].place) = (0, 0);
    (take.tags.beats[2].time, take.tags.beats[3].time, take.tags.beats[4].time) = (1.5, -1.0, 1e300);
    let tags = &take.repaired().tags;
    assert_eq!((tags.meter, tags.beats[0].place, &times(tags)[..3]), (2, 1, &[1.0, 1.5, 3.5][..]));
}

fn corrected_take() -> Take {
    let mut take = Take { recording: Some(the_loop(SAMPLE_RATE).samples.into()), ..steady_take() };
    let tag = |index: u8| Tag { time: 0.125 + 0.5 * f64::from(index), place: index % 4 + 1, confidence: 1.0 };
    (take.tags.duration, take.tags.beats) = (30.0, (0..59).map(tag).collect());
    take
}

#[test]
fn a_takes_lesson_is_ten_seconds_from_the_chosen_beat_or_the_last_ten() {
    let take = corrected_take();
    assert_eq!([take.stretch(4), take.stretch(50)], [4..25, 38..59]);
    assert!((take.lesson(4).unwrap().seconds() - 10.0).abs() < 0.001);
}
