use std::time::Instant;

use egui::{Pos2, Role, pos2};
use egui_kittest::Harness;
use egui_kittest::kittest::Queryable;
use tactus_takes::{Format, Tags};

use super::*;
use crate::audio::Mode;
use crate::editor::tests::{click, open, type_path, watch_presses};
use crate::editor::view::Page;
use crate::host::Transport;
use crate::state::Command;
use crate::state::take_tests::record;
use crate::take::tests::{places, steady_take, times};
use crate::testing::Speed::Pretend;
use crate::testing::{RATE, Rehearsal, eventually, metronome};

fn with_take() -> (Rehearsal, Harness<'static>) {
    let rehearsal = Rehearsal::new(metronome, &[]);
    rehearsal.load_take(&steady_take());
    let harness = open(Page::Take, &rehearsal);
    (rehearsal, harness)
}

fn tags(rehearsal: &Rehearsal) -> Tags {
    rehearsal.take().tags.clone()
}

fn point_at(harness: &Harness, time: f32) -> Pos2 {
    let rect = harness.get_by_role_and_label(Role::Canvas, "Beats").rect().shrink(scale::MARGIN);
    pos2(rect.left() + rect.width() * time / steady_take().tags.duration as f32, rect.center().y)
}

/// Presses the pointer at the first time and releases it at the last.
fn stroke(harness: &mut Harness, times: &[f32]) {
    let points: Vec<_> = times.iter().map(|&time| point_at(harness, time)).collect();
    let button = |pos, pressed| egui::Event::PointerButton {
        pos,
        button: egui::PointerButton::Primary,
        pressed,
        modifiers: Modifiers::NONE,
    };
    harness.hover_at(points[0]);
    harness.event(button(points[0], true));
    points[1..].iter().for_each(|&point| harness.hover_at(point));
    harness.event(button(points[points.len() - 1], false));
    harness.run_steps(3);
}

#[test]
fn a_drag_moves_a_beat_and_is_one_step_to_undo() {
    let (rehearsal, mut harness) = with_take();
    stroke(&mut harness, &[2.0, 2.1, 2.15, 2.2]);
    let moved = tags(&rehearsal);
    assert!((times(&moved)[2] - 2.2).abs() < 0.001);
    click(&mut harness, Role::Button, "Undo");
    assert_eq!(tags(&rehearsal), steady_take().tags);
    click(&mut harness, Role::Button, "Redo");
    assert_eq!(tags(&rehearsal), moved);
}

#[test]
fn a_double_click_adds_a_beat_and_the_keyboard_selects_nudges_and_deletes() {
    let (rehearsal, mut harness) = with_take();
    stroke(&mut harness, &[0.5]);
    stroke(&mut harness, &[0.5]);
    assert!((times(&tags(&rehearsal))[0] - 0.5).abs() < 0.001);
    assert_eq!(places(&tags(&rehearsal))[..3], [3, 4, 1]);
    harness.key_press(Key::Delete);
    harness.key_press(Key::ArrowRight);
    harness.key_press_modifiers(Modifiers::SHIFT, Key::ArrowRight);
    harness.run_steps(3);
    assert_eq!(times(&tags(&rehearsal))[..3], [1.005, 1.5, 2.0]);
}

#[test]
fn the_buttons_move_the_downbeat_and_change_the_level() {
    let (rehearsal, mut harness) = with_take();
    stroke(&mut harness, &[2.0]);
    click(&mut harness, Role::Button, "Downbeat");
    assert_eq!(places(&tags(&rehearsal))[..4], [3, 4, 1, 2]);
    for (button, bpm) in [("Halve", 60.0), ("Double", 120.0)] {
        click(&mut harness, Role::Button, button);
        harness.get_by_label_contains(&format!("{bpm:.1} BPM"));
    }
}

#[test]
fn the_host_is_told_of_each_edit_and_of_nothing_else() {
    let ((rehearsal, mut harness), (mark, marks)) = (with_take(), crossbeam_channel::unbounded());
    rehearsal.send(Command::OnEdit(Box::new(move || mark.send(()).unwrap())));
    let mut count = |role, label| {
        click(&mut harness, role, label);
        marks.try_iter().count()
    };
    assert_eq!(
        [count(Role::Button, "Halve"), count(Role::Button, "Undo"), count(Role::CheckBox, "Deep")],
        [1; 3]
    );
    assert_eq!([count(Role::Button, "Outputs"), count(Role::Button, "Setup")], [0; 2]);
}

#[test]
fn a_recording_whose_tagging_was_cancelled_is_offered_again() {
    let (mut rehearsal, mut harness) = with_take();
    record(&mut rehearsal);
    rehearsal.project.state.send(Command::Take(TakeCommand::Finish));
    rehearsal.take_command(TakeCommand::Cancel);
    rehearsal.take_outcome().unwrap();
    harness.run_steps(2);
    click(&mut harness, Role::Button, "Tag recording (0:30)");
    rehearsal.take_outcome().unwrap();
    assert_eq!(tags(&rehearsal).duration, 30.0);
}

#[test]
fn the_deep_switch_is_saved_with_the_project() {
    let (rehearsal, mut harness) = with_take();
    click(&mut harness, Role::CheckBox, "Deep");
    assert_eq!(rehearsal.saved("deep"), "true");
}

#[test]
fn an_export_is_written_where_the_user_says_and_warns_before_replacing() {
    let (rehearsal, mut harness) = with_take();
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("take.beats");
    for verb in ["Save", "Replace"] {
        click(&mut harness, Role::Button, "Export");
        harness.get_by_label_contains(Format::Beats.description()).click();
        harness.run_steps(3);
        type_path(&mut harness, &path);
        click(&mut harness, Role::Button, verb);
        rehearsal.take_outcome().unwrap();
        assert_eq!(tactus_takes::read_beats(&path).unwrap(), steady_take().tags.plain_beats());
        harness.run_steps(2);
    }
}

#[test]
fn a_file_that_is_not_audio_is_named_and_the_take_is_kept() {
    let (rehearsal, mut harness) = with_take();
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("lyrics.wav");
    std::fs::write(&path, "la la la").unwrap();
    click(&mut harness, Role::Button, "Open…");
    type_path(&mut harness, &path);
    click(&mut harness, Role::Button, "Open");
    rehearsal.take_outcome().unwrap_err();
    harness.run_steps(2);
    harness.get_by_label_contains("lyrics.wav");
    assert_eq!(tags(&rehearsal), steady_take().tags);
}

fn type_text(harness: &mut Harness, text: &str) {
    harness.event(egui::Event::Text(text.into()));
    harness.run_steps(3);
}

#[test]
fn a_stretch_is_marked_with_keys_and_changed_alone() {
    let (rehearsal, mut harness) = with_take();
    stroke(&mut harness, &[2.0]);
    type_text(&mut harness, "i");
    harness.key_press(Key::ArrowRight);
    harness.key_press(Key::ArrowRight);
    type_text(&mut harness, "o");
    click(&mut harness, Role::Button, "Double");
    assert_eq!(times(&tags(&rehearsal))[1..8], [1.5, 2.0, 2.25, 2.5, 2.75, 3.0, 3.5]);
}

#[test]
fn one_key_goes_round_the_doubtful_bars() {
    let (rehearsal, mut take) = (Rehearsal::new(metronome, &[]), steady_take());
    [(2, 0.4), (3, 0.2), (7, 0.3)]
        .into_iter()
        .for_each(|(index, confidence)| take.tags.beats[index].confidence = confidence);
    rehearsal.load_take(&take);
    let mut harness = open(Page::Take, &rehearsal);
    (0..3).for_each(|_| type_text(&mut harness, "n"));
    click(&mut harness, Role::Button, "Delete");
    assert_eq!(times(&tags(&rehearsal))[2..4], [2.0, 3.0]);
}

#[test]
fn taps_over_a_take_become_its_beats_and_do_not_reach_the_follower() {
    let mut rehearsal = Rehearsal::new(metronome, &[]);
    record(&mut rehearsal);
    rehearsal.take_command(TakeCommand::Finish);
    rehearsal.take_outcome().unwrap();
    let (mut harness, mut presses) = (open(Page::Take, &rehearsal), watch_presses(&rehearsal));
    (rehearsal.host.transport, rehearsal.wall) = (Transport::Stopped, Instant::now());
    rehearsal.activate(RATE, Mode::Realtime);
    let (first, mut run) = (tags(&rehearsal).beats[0].time, |harness: &mut Harness, seconds: f64| {
        for _ in 0..(seconds * 50.0).round() as usize {
            harness.run_steps(2);
            rehearsal.wall = harness.ctx.data(|data| data.get_temp(egui::Id::NULL)).unwrap();
            rehearsal.process(&[0.0; RATE as usize / 50], Pretend);
        }
        rehearsal.reading().audition.map(|(time, _)| time)
    });
    run(&mut harness, 0.1);
    click(&mut harness, Role::Button, "Tap over");
    eventually("it plays", || run(&mut harness, 0.02).is_some());
    // Every third beat, 60 ms late.
    for tap in [1.5, 3.0, 4.5] {
        while run(&mut harness, 0.02).unwrap() < first + tap + 0.04 {}
        harness.event(egui::Event::Text("t".into()));
    }
    run(&mut harness, 0.2);
    click(&mut harness, Role::Button, "Done");
    let pins: Vec<f64> = rehearsal.take().corrections.pins.iter().map(|pin| pin.time - first).collect();
    assert!(
        pins.len() == 3 && pins.iter().zip([1.5, 3.0, 4.5]).all(|(pin, tap)| (pin - tap).abs() < 0.02),
        "{pins:?}"
    );
    assert_eq!(presses(), []);
}
