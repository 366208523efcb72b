use egui_kittest::Harness;
use egui_kittest::kittest::Queryable;

use super::*;
use crate::editor::tests::{at, click, open, open_pages, type_path};
use crate::editor::view::Page;
use crate::editor::window::SIZE;
use crate::state::profile_tests::{off_beats, tap_along, taught};
use crate::take::tests::steady_take;
use crate::testing::{Rehearsal, metronome};

fn with_folder(rehearsal: &Rehearsal, folder: &Path) -> Harness<'static> {
    let mut pages = at(Page::Teach);
    pages.teach = TeachPage::new(folder.into());
    open_pages(SIZE, pages, rehearsal)
}

#[test]
fn taps_are_taught_shown_and_undone() {
    let mut rehearsal = Rehearsal::counting(&[]);
    let mut harness = open(Page::Teach, &rehearsal);
    click(&mut harness, Role::Button, "Begin");
    tap_along(&mut rehearsal, &off_beats());
    harness.step();
    harness.get_by_label("22 taps over 10 s");
    harness.get_all_by_role_and_label(Role::Button, "Teach").last().unwrap().click();
    harness.run_steps(2);
    assert_eq!(rehearsal.profile_outcome(), Ok("Taught from 10 s, and playing now".into()));
    assert_eq!(rehearsal.snapshot().profile().unwrap().profile.name(), "My voice");

    harness.step();
    let Gain { before, after } = rehearsal.snapshot().profiles.gains.unwrap()[0];
    harness.get_by_label(&format!(
        "Following live: {:.0} in 10 before, {:.0} in 10 after",
        10.0 * before,
        10.0 * after
    ));
    click(&mut harness, Role::Button, "Undo");
    assert!(rehearsal.snapshot().profile().is_none());
}

#[test]
fn a_profile_is_picked_saved_and_removed() {
    let (rehearsal, folder) = (Rehearsal::new(metronome, &[]), tempfile::tempdir().unwrap());
    taught().write(folder.path().join("Ada.tactus")).unwrap();
    let mut harness = with_folder(&rehearsal, folder.path());
    click(&mut harness, Role::ComboBox, "In use");
    click(&mut harness, Role::Button, "Ada");
    assert_eq!(rehearsal.profile_outcome(), Ok("Using \"Off-beats\"".into()));

    harness.run_steps(2);
    click(&mut harness, Role::Button, "Save…");
    click(&mut harness, Role::Button, "Save");
    rehearsal.profile_outcome().unwrap();
    assert!(Profile::read(folder.path().join("Off-beats.tactus")).unwrap().to_bytes() == taught().to_bytes());

    click(&mut harness, Role::ComboBox, "In use");
    click(&mut harness, Role::Button, "None");
    assert!(rehearsal.snapshot().profile().is_none());
}

#[test]
fn a_foreign_file_is_named_and_changes_nothing() {
    let (rehearsal, folder) = (Rehearsal::new(metronome, &[]), tempfile::tempdir().unwrap());
    let path = folder.path().join("lyrics.tactus");
    std::fs::write(&path, "la la la").unwrap();
    let mut harness = with_folder(&rehearsal, folder.path());
    click(&mut harness, Role::Button, "Open…");
    type_path(&mut harness, &path);
    click(&mut harness, Role::Button, "Open");
    rehearsal.profile_outcome().unwrap_err();
    harness.run_steps(2);
    harness.get_by_label_contains("lyrics.tactus: it is not a Tactus profile");
    assert!(rehearsal.snapshot().profile().is_none() && !rehearsal.snapshot().profiles.can_undo);
}

#[test]
fn teaching_from_a_take_turns_the_page_and_says_if_its_audio_is_gone() {
    let rehearsal = Rehearsal::new(metronome, &[]);
    rehearsal.load_take(&steady_take());
    let mut harness = open(Page::Take, &rehearsal);
    harness.get_by_role_and_label(Role::Canvas, "Beats").focus();
    harness.run_steps(2);
    harness.key_press(egui::Key::ArrowRight);
    harness.run_steps(2);
    harness.get_all_by_role_and_label(Role::Button, "Teach").last().unwrap().click();
    harness.run_steps(2);
    rehearsal.profile_outcome().unwrap_err();
    harness.run_steps(2);
    harness.get_by_label_contains("has no audio for this take");
}
