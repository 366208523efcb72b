//! Pins, listening, and the file that a recording is kept in.

use std::path::Path;

use tactus_synth::{Grid, sung_take, the_loop};
use tactus_takes::edit::beat_at;
use tactus_takes::{Format, read_beats};

use super::TakeCommand::{self, Arm, Finish, Locate, ReadAudio, Redo, StopListening, TagAgain, Undo};
use super::take_tests::record;
use super::{ProfileCommand, TakeAudio};
use crate::host::Transport;
use crate::take::tests::times;
use crate::take::{Edit, Export, Listen, WarpTarget, Warping};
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

fn sung(seed: u64) -> Vec<f32> {
    sung_take(&Grid::ramp(96.0, 108.0, 24.0).delayed(0.5), RATE, seed).samples
}

fn write_wav(path: &Path, samples: &[f32]) {
    let spec = hound::WavSpec {
        channels: 1,
        sample_rate: RATE,
        bits_per_sample: 32,
        sample_format: hound::SampleFormat::Float,
    };
    std::fs::create_dir_all(path.parent().unwrap()).unwrap();
    let mut writer = hound::WavWriter::create(path, spec).unwrap();
    samples.iter().for_each(|&sample| writer.write_sample(sample).unwrap());
}

/// With these `samples` as its take, in a file of this name.
fn opened(name: &str, samples: &[f32]) -> Rehearsal {
    let rehearsal = Rehearsal::new(metronome, &[]);
    write_wav(&rehearsal.folder.path().join(name), samples);
    rehearsal.take_command(TakeCommand::Open(rehearsal.folder.path().join(name)));
    rehearsal.take_outcome().unwrap();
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
    write_wav(&short, &sung(1)[..5 * RATE as usize]);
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
        (first_beat(Export::MapFromZero(Default::default()), &path)
            - first_beat(Export::Format(Format::Midi), &path)
            - 3.0)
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
    rehearsal.take_command(TakeCommand::Listen(Listen {
        span: 2.0..3.0,
        is_looped,
        has_click,
        warping: None,
    }));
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

#[test]
fn a_project_that_has_moved_finds_its_audio_and_no_other_of_that_name() {
    let first = opened("Songs/Ballad/audio/lead vocal.wav", &sung(1));
    let folder = first.folder.path();
    write_wav(&folder.join("Songs/Another/lead vocal.wav"), &sung(2));
    std::fs::rename(folder.join("Songs/Ballad"), folder.join("Songs/Ballad, final")).unwrap();
    let rehearsal = reopened(&first.saved("take"));
    rehearsal.take_command(ReadAudio);
    rehearsal.take_outcome().unwrap();
    let take = rehearsal.take();
    assert_eq!(
        Path::new(take.file.as_ref().unwrap()),
        folder.join("Songs/Ballad, final/audio/lead vocal.wav")
    );
    assert_eq!(take.tags, first.take().tags);
}

#[test]
fn a_recording_is_located_inside_its_source_and_the_reverse() {
    let (source, skipped) = (sung(1), 3 * RATE as usize + 170);
    let part: Vec<f32> = source[skipped..19 * RATE as usize].iter().map(|sample| 0.5 * sample).collect();
    let offset = skipped as f64 / f64::from(RATE);
    for (own, other, offset) in [(&part, &source, offset), (&source, &part, -offset)] {
        let rehearsal = opened("own.wav", own);
        let (path, from) = (rehearsal.folder.path().join("other.wav"), rehearsal.take().tags.beats[12].time);
        rehearsal.edit(Edit::MoveAlone { from, to: from + 0.1 });
        write_wav(&path, other);
        rehearsal.take_command(Locate(path));
        assert_eq!(rehearsal.take_outcome().unwrap().contains("lacks"), offset < 0.0);
        let take = rehearsal.take();
        assert!((take.start + offset).abs() < 0.003, "{} for {}", take.start, -offset);
        let pin = take.corrections.pins[0].time;
        assert!((take.start + pin - from - 0.1).abs() < 1e-9 && times(&take.tags).contains(&pin));
    }
}

#[test]
fn a_reopened_take_is_fitted_with_the_settings_that_it_was_tagged_with() {
    let (first, rehearsal) = (recorded(), Rehearsal::new(metronome, &[("meter", 3.0), ("fastest", 70.0)]));
    rehearsal.load("take", &first.saved("take"));
    let edit = Edit::Delete(first.take().tags.beats[20].time);
    assert_eq!(rehearsal.edit(edit.clone()).tags, first.edit(edit).tags);
}

#[test]
fn a_pin_that_is_made_during_tag_again_stays() {
    let rehearsal = recorded();
    let from = rehearsal.take().tags.beats[10].time;
    rehearsal.project.state.send(super::Command::Take(TagAgain));
    rehearsal.take_command(TakeCommand::Edit(Edit::MoveAlone { from, to: from + 0.1 }));
    rehearsal.take_outcome().unwrap();
    assert!(
        rehearsal.take().corrections.pins.len() == 1 && times(&rehearsal.take().tags).contains(&(from + 0.1))
    );
}

#[test]
fn locate_gives_its_file_to_no_other_take() {
    let rehearsal = opened("first.wav", &sung(1));
    let [second, copy] = ["second.wav", "copy.wav"].map(|name| rehearsal.folder.path().join(name));
    [&second, &copy].into_iter().for_each(|path| write_wav(path, &sung(2)));
    rehearsal.take_command(TakeCommand::Open(second));
    rehearsal.take_outcome().unwrap();
    rehearsal.project.state.send(super::Command::Take(Locate(copy)));
    rehearsal.take_command(Undo);
    assert!(rehearsal.take_outcome().unwrap_err().contains("another take"));
    assert!(rehearsal.take().file.as_ref().unwrap().ends_with("first.wav"));
}

#[test]
fn a_recording_that_is_never_finished_can_be_read_up_to_its_last_second() {
    let mut rehearsal = Rehearsal::new(metronome, &[]);
    record(&mut rehearsal);
    rehearsal.snapshot();
    let draft =
        rehearsal.folder.path().join("recordings").read_dir().unwrap().next().unwrap().unwrap().path();
    assert!(
        draft.to_str().unwrap().ends_with(".part.wav")
            && hound::WavReader::open(draft).unwrap().len() >= 29 * RATE
    );
}

#[test]
fn the_warped_take_is_heard_with_a_steady_click_and_saved_but_never_over_its_original() {
    let mut rehearsal = opened("take.wav", &sung(1));
    let (warping, folder) = (
        Warping { target: WarpTarget::Tempo(120.0), amount: 1.0, by_bars: false },
        rehearsal.folder.path().to_owned(),
    );
    let save = |name| {
        rehearsal.take_command(TakeCommand::Warp(warping.clone(), folder.join(name)));
        rehearsal.take_outcome()
    };
    assert!(save("take.wav").unwrap_err().contains("never written over") && save("steady.wav").is_ok());
    let saved: Vec<f32> =
        hound::WavReader::open(folder.join("steady.wav")).unwrap().samples().flatten().collect();

    rehearsal.activate(RATE, crate::audio::Mode::Realtime);
    let span = -10.0..20.0;
    rehearsal.take_command(TakeCommand::Listen(Listen {
        span,
        is_looped: false,
        has_click: true,
        warping: Some(warping),
    }));
    eventually("it plays", || {
        added(&mut rehearsal, 0.01).len() == 480 && rehearsal.reading().audition.is_some()
    });
    let heard = added(&mut rehearsal, 8.0);
    let clicks = Vec::from_iter((0..heard.len()).filter(|&at| (heard[at] - saved[at + 480]).abs() > 0.01));
    assert!(
        clicks.len() > 1000 && clicks.iter().all(|at| (at + 480) % 24_000 < 1920),
        "{} samples",
        clicks.len()
    );
}
