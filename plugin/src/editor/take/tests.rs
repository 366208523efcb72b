use egui::{Pos2, Role, pos2};
use egui_kittest::Harness;
use egui_kittest::kittest::Queryable;
use tactus_takes::Tags;

use super::*;
use crate::editor::tests::{click, open, type_path};
use crate::editor::view::Page;
use crate::state::take_tests::record;
use crate::take::tests::{places, steady_take, times};
use crate::testing::{Rehearsal, metronome};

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
    let rect = harness.get_by_role_and_label(Role::Canvas, "Beats").rect().shrink(timeline::MARGIN);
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
    assert_eq!(times(&tags(&rehearsal))[..3], [1.0, 1.505, 2.0]);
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
