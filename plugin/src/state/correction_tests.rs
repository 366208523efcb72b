//! Pins, listening, and the file that a recording is kept in.

use std::path::Path;

use tactus_synth::the_loop;
use tactus_takes::edit::beat_at;
use tactus_takes::{Format, read_beats};

use super::TakeCommand::{self, Arm, Finish, Locate, ReadAudio, Redo, StopListening, TagAgain, Undo};
use super::take_tests::record;
use super::{ProfileCommand, TakeAudio};
use crate::host::Transport;
use crate::take::tests::times;
use crate::take::{Edit, Export, Listen};
use crate::testing::Speed::{Bounce, Pretend};
use crate::testing::{INPUT, RATE, Rehearsal, eventually, metronome};

/// With the loop as its take, recorded from 3 s on the timeline.
fn recorded() -> Rehearsal {
    let mut rehearsal = Rehearsal::new(metronome, &[]);
    record(&mut rehearsal);
    rehearsal.take_command(Finish);
    assert!(rehearsal.take_outcome().unwrap().contains("The audio is kept in"));
    rehearsal.host.transport = Transport::Stopped;
    rehearsal
}

fn reopened(json: &str) -> Rehearsal {
    let rehearsal = Rehearsal::new(metronome, &[]);
    rehearsal.load("take", json);
    rehearsal
}

/// Two beats dragged by half a beat, which moves the rest.
fn pin_off_beats(rehearsal: &Rehearsal) -> Vec<f64> {
    let before = times(&rehearsal.take().tags);
    for from in [before[10], before[30]] {
        rehearsal.edit(Edit::Move { from, to: from + 0.25 });
    }
    assert!(beat_at(&rehearsal.take().tags, before[50] + 0.25).is_some(), "the rest have followed");
    before
}

#[test]
fn a_correction_with_all_that_follows_it_is_one_step_to_undo() {
    let rehearsal = recorded();
    let before = pin_off_beats(&rehearsal);
    let corrected = rehearsal.take();
    [Undo, Undo].into_iter().for_each(|command| rehearsal.take_command(command));
    assert!(times(&rehearsal.take().tags) == before && rehearsal.take().corrections.is_empty());
    [Redo, Redo].into_iter().for_each(|command| rehearsal.take_command(command));
    assert_eq!(rehearsal.take(), corrected);
}

#[test]
fn a_reopened_project_is_corrected_tagged_again_and_taught_with_its_pins() {
    let first = recorded();
    let rehearsal = reopened(&first.saved("take"));
    let before = pin_off_beats(&rehearsal);
    let rehearsal = reopened(&rehearsal.saved("take"));
    rehearsal.take_command(TagAgain);
    rehearsal.take_outcome().unwrap();
    let take = rehearsal.take();
    assert_eq!((take.start, take.corrections.pins.len()), (3.0, 2));
    assert!(
        times(&take.tags).contains(&(before[10] + 0.25)) && beat_at(&take.tags, before[50] + 0.25).is_some()
    );
    rehearsal.profile_command(ProfileCommand::TeachTake { name: "Late".into(), first: 8 });
    rehearsal.profile_outcome().unwrap();
    assert_eq!(rehearsal.take(), take);
}

#[test]
fn missing_audio_leaves_the_tags_and_can_be_located() {
    let first = recorded();
    let (take, rehearsal) = (first.take(), reopened(&first.saved("take")));
    let [moved, short] = ["moved.wav", "short.wav"].map(|name| first.folder.path().join(name));
    std::fs::rename(take.file.as_ref().unwrap(), &moved).unwrap();
    std::fs::write(&short, &std::fs::read(&moved).unwrap()[..1 << 20]).unwrap();
    rehearsal.take_command(ReadAudio);
    eventually("it is missed", || matches!(rehearsal.snapshot().takes.audio, TakeAudio::Missing(_)));
    rehearsal.take_command(TagAgain);
    assert!(rehearsal.take_outcome().unwrap_err().contains("No such file"));
    rehearsal.take_command(Locate(short));
    assert!(rehearsal.take_outcome().unwrap_err().contains("and the take 30.0 s"));
    rehearsal.take_command(Locate(moved.clone()));
    rehearsal.take_outcome().unwrap();
    assert_eq!((&rehearsal.take().tags, rehearsal.take().file.as_deref()), (&take.tags, moved.to_str()));
    assert!(rehearsal.snapshot().takes.audio.onsets().len() > 50);
}

#[test]
fn a_pass_from_before_the_hosts_zero_starts_at_zero_and_its_file_is_exact() {
    let (mut rehearsal, music) = (Rehearsal::new(metronome, &[]), the_loop(RATE));
    rehearsal.take_command(Arm);
    rehearsal.host.transport = Transport::Playing { sample: Some(-4_099) };
    [&[0.0; 4_099], &music.samples[..]]
        .concat()
        .chunks(480)
        .for_each(|block| rehearsal.process(block, Bounce));
    eventually("all of it is recorded", || rehearsal.processor.is_settled());
    rehearsal.take_command(Finish);
    rehearsal.take_outcome().unwrap();
    let take = rehearsal.take();
    let kept: Vec<f32> =
        hound::WavReader::open(take.file.as_ref().unwrap()).unwrap().samples().flatten().collect();
    assert!(take.start == 0.0 && kept == music.samples);
}

#[test]
fn a_map_from_the_hosts_zero_is_later_by_the_takes_start() {
    let rehearsal = recorded();
    let first_beat = |export, path: &Path| {
        rehearsal.take_command(TakeCommand::Export(export, path.into()));
        rehearsal.take_outcome().unwrap();
        read_beats(path).unwrap()[4].time
    };
    let path = rehearsal.folder.path().join("map.mid");
    assert!(
        (first_beat(Export::MapFromZero, &path) - first_beat(Export::Format(Format::Midi), &path) - 3.0)
            .abs()
            < 0.001
    );
}

/// What was added to the input over `seconds`.
fn added(rehearsal: &mut Rehearsal, seconds: f64) -> Vec<f32> {
    rehearsal.output.clear();
    rehearsal.run_to(rehearsal.host.now + (seconds * f64::from(RATE)) as u64, 480, Pretend);
    rehearsal.output.iter().map(|sample| sample - INPUT).collect()
}

fn listen(rehearsal: &mut Rehearsal, is_looped: bool, has_click: bool) {
    rehearsal.activate(RATE, crate::audio::Mode::Realtime);
    rehearsal.take_command(TakeCommand::Listen(Listen { span: 2.0..3.0, is_looped, has_click }));
    eventually("it plays", || added(rehearsal, 0.01).len() == 480 && rehearsal.reading().audition.is_some());
}

#[test]
fn the_take_is_heard_with_its_clicks_only_while_the_user_asks() {
    let (mut rehearsal, music) = (recorded(), the_loop(RATE).samples);
    let is_silent = |sound: Vec<f32>| sound.iter().all(|&sample| sample == 0.0);
    assert!(is_silent(added(&mut rehearsal, 0.2)));

    listen(&mut rehearsal, false, false);
    let (heard, from) = (added(&mut rehearsal, 0.9), 2 * RATE as usize + 480);
    assert!(heard.iter().zip(&music[from..]).all(|(heard, sample)| (heard - sample).abs() < 1e-4));
    added(&mut rehearsal, 0.1);
    assert!(is_silent(added(&mut rehearsal, 0.2)) && rehearsal.reading().audition.is_none());

    listen(&mut rehearsal, true, true);
    let heard = added(&mut rehearsal, 1.9);
    let click =
        heard.iter().zip(&music[from..]).position(|(heard, sample)| (heard - sample).abs() > 0.01).unwrap();
    assert!(beat_at(&rehearsal.take().tags, (from + click) as f64 / f64::from(RATE)).is_some());
    assert!(heard[48_000..].iter().zip(&heard).all(|(again, first)| (again - first).abs() < 0.1), "it loops");
    rehearsal.take_command(StopListening);
    added(&mut rehearsal, 0.01);
    assert!(is_silent(added(&mut rehearsal, 0.2)));

    // The host's transport ends it for good.
    listen(&mut rehearsal, true, true);
    for transport in [Transport::Playing { sample: Some(0) }, Transport::Stopped] {
        rehearsal.host.transport = transport;
        assert!(is_silent(added(&mut rehearsal, 0.2)));
    }
}
