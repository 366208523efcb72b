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

#[test]
fn damaged_tags_are_repaired() {
    let mut take = steady_take();
    (take.tags.meter, take.tags.beats[0].place) = (0, 0);
    (take.tags.beats[2].time, take.tags.beats[3].time, take.tags.beats[4].time) = (1.5, -1.0, 1e300);
    let tags = &take.repaired().tags;
    assert_eq!((tags.meter, tags.beats[0].place, &times(tags)[..3]), (2, 1, &[1.0, 1.5, 3.5][..]));
}

pub fn corrected_take() -> Take {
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
