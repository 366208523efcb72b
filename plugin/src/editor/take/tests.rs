use egui::{Pos2, Role, pos2};
use egui_kittest::Harness;
use egui_kittest::kittest::Queryable;
use nice_plug::prelude::Params;

use super::*;
use crate::editor::Page;
use crate::editor::tests::{click, open, type_path};
use crate::take::tests::{places, steady_take, times};
use crate::testing::{Rehearsal, eventually, metronome};

fn with_take() -> (Rehearsal, Harness<'static>) {
    let rehearsal = Rehearsal::new(metronome, &[]);
    rehearsal.shared.params.take.replace(Some(steady_take()));
    let harness = open(Page::Take, &rehearsal);
    (rehearsal, harness)
}

fn tags(rehearsal: &Rehearsal) -> Tags {
    rehearsal.shared.params.take.get().unwrap().tags.clone()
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
fn the_host_hears_of_each_edit_and_not_of_its_own_loading() {
    let (rehearsal, mut harness) = with_take();
    let params = &rehearsal.shared.params;
    let mut flips = |act: &dyn Fn(&mut Harness)| {
        let before = params.outputs.edited.value();
        act(&mut harness);
        harness.run_steps(2);
        params.outputs.edited.value() != before
    };
    assert!(flips(&|harness| click(harness, Role::Button, "Halve")));
    assert!(flips(&|harness| click(harness, Role::Button, "Undo")));
    assert!(flips(&|harness| click(harness, Role::CheckBox, "Deep")));
    assert!(flips(&|_| params.profile.remove()));
    assert!(!flips(&|_| params.deserialize_fields(&params.serialize_fields())));
}

#[test]
fn the_deep_switch_is_saved_with_the_project() {
    let (rehearsal, mut harness) = with_take();
    click(&mut harness, Role::CheckBox, "Deep");
    assert_eq!(rehearsal.shared.params.serialize_fields()["deep"], "true");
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
        eventually("it is written", || rehearsal.shared.studio.jobs.running().is_none());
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
    eventually("it fails", || rehearsal.shared.studio.jobs.outcome().is_some());
    harness.run_steps(2);
    harness.get_by_label_contains("lyrics.wav");
    assert_eq!(tags(&rehearsal), steady_take().tags);
}
