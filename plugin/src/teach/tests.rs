use std::ops::ControlFlow;
use std::sync::LazyLock;

use tactus_engine::SAMPLE_RATE;
use tactus_synth::{Grid, Groove, band, the_loop};
use tactus_takes::{Beat, Tag};

use super::*;
use crate::switches::Action;
use crate::take::Take;
use crate::take::tests::steady_take;
use crate::testing::Speed::Bounce;
use crate::testing::{BEAT, RATE, Rehearsal, eventually};
use crate::worker::follower;

/// A lesson that every model has to learn: the loop's beats, but a quarter of a beat late.
pub fn off_beats() -> Vec<f64> {
    (2..24).map(|beat| 0.125 + 0.5 * f64::from(beat)).collect()
}

pub fn taught() -> &'static Profile {
    static PROFILE: LazyLock<Profile> = LazyLock::new(|| {
        let beats: Vec<_> = off_beats().into_iter().map(|time| Beat { time, place: None }).collect();
        let lesson = Lesson::new(&the_loop(SAMPLE_RATE).samples, SAMPLE_RATE, &beats).unwrap();
        teach("Off-beats", &lesson, Plan::default(), |_| ControlFlow::Continue(())).unwrap().profile
    });
    &PROFILE
}

pub fn finish(slot: &ProfileSlot) -> Outcome {
    slot.jobs.wait();
    slot.jobs.outcome().unwrap()
}

/// Plays the loop, and presses Tap at each of `times`.
pub fn tap_along(rehearsal: &mut Rehearsal, times: &[f64]) {
    let music = band(&Grid::steady(120.0, 13.0), Groove::Backbeat, RATE);
    for (index, block) in music.samples.chunks(RATE as usize / 40).enumerate() {
        if times.contains(&(index as f64 / 40.0)) {
            rehearsal.shared.presses.add(Action::Tap);
        }
        rehearsal.process(block, Bounce);
    }
    eventually("all is heard", || rehearsal.stage.is_settled());
}

fn saved(profile: &Profile) -> Option<String> {
    Some(BASE64_STANDARD.encode(profile.to_bytes()))
}

#[test]
fn a_profile_swaps_in_and_moves_the_beats_without_losing_a_tick() {
    let (mut rehearsal, music) = (Rehearsal::new(follower, &[("clock", 1.0)]), the_loop(RATE));
    let (first, second) = music.samples.split_at(24 * BEAT as usize);
    first.chunks(512).for_each(|block| rehearsal.process(block, Bounce));
    let lateness = |rehearsal: &Rehearsal| {
        let sample = rehearsal.samples_of(0x99).pop().unwrap();
        ((sample + BEAT / 2) % BEAT) as f64 / BEAT as f64 - 0.5
    };
    assert!(lateness(&rehearsal).abs() < 0.05);

    rehearsal.shared.params.profile.set(saved(taught()));
    second.chunks(512).for_each(|block| rehearsal.process(block, Bounce));
    assert!((lateness(&rehearsal) - 0.25).abs() < 0.1, "{}", lateness(&rehearsal));
    let ticks = rehearsal.samples_of(0xF8);
    assert!(ticks.windows(2).all(|pair| pair[1] - pair[0] <= BEAT / 10), "the clock paused");
    assert!(rehearsal.output == music.samples);
}

#[test]
fn taps_are_kept_on_their_own_samples() {
    let mut rehearsal = Rehearsal::counting(&[]);
    rehearsal.shared.tapping.begin();
    tap_along(&mut rehearsal, &[1.0, 1.525, 12.0]);
    let taps = rehearsal.shared.tapping.taps().unwrap();
    assert_eq!(
        taps.iter().map(|tap| (tap * f64::from(RATE)).round() as u32).collect::<Vec<_>>(),
        [0, 25_200, 528_000]
    );
    let slot = &rehearsal.shared.params.profile;
    slot.teach("Three".into(), rehearsal.shared.tapping.finish());
    assert!(finish(slot).unwrap_err().contains("8 even beats"));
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

#[test]
fn a_cancelled_lesson_changes_nothing() {
    let (slot, (go, gate)) = (ProfileSlot::default(), std::sync::mpsc::channel());
    slot.teach("Never".into(), move || gate.recv().map(|()| corrected_take().lesson(0)).unwrap());
    slot.jobs.cancel();
    go.send(()).unwrap();
    assert_eq!(finish(&slot), Ok("Cancelled".into()));
    assert!(slot.get().is_none() && slot.gains().is_none() && !slot.can_undo());
}

#[test]
fn a_damaged_profile_in_a_project_is_explained_and_saved_again_as_it_was() {
    let whole = saved(taught()).unwrap();
    for (text, cause) in
        [(&whole[..4000], "damaged"), ("not Base64!", "damaged"), ("bGEgbGEgbGE=", "not a Tactus profile")]
    {
        let slot = ProfileSlot::default();
        slot.set(Some(whole.clone()));
        slot.set(Some(text.into()));
        assert!(slot.jobs.outcome().unwrap().unwrap_err().contains(cause));
        assert!(slot.get().is_none() && slot.is_unused());
        assert_eq!(slot.map(Option::clone).as_deref(), Some(text));
    }
}
