// nice-plug's interface to the host is unsafe to implement. Its pointers are to the rehearsal's parameters.
#![allow(unsafe_code)]

use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use egui::{Role, Vec2};
use egui_kittest::Harness;
use egui_kittest::kittest::Queryable;
use nice_plug::prelude::{GuiContextInner, ParamPtr, ParamSetter, Params, PluginApi, PluginState};
use parking_lot::Mutex;
use ringbuf::HeapRb;
use ringbuf::traits::{Consumer, Split};

use super::pages::Pages;
use super::view::Page;
use super::window::{MIN_SIZE, SIZE};
use super::{actions, theme};
use crate::action::Action;
use crate::midi::Midi;
use crate::ports::Health;
use crate::routing::{PortChoice, Routing};
use crate::state::{Command, Project, SongCommand};
use crate::testing::Speed::{Bounce, Pretend, RealTime};
use crate::testing::{BEAT, Rehearsal, deaf_osc_receiver, eventually, metronome};

/// A host that applies the editor's changes at once, and checks that each is inside a gesture. As some
/// hosts do, it saves the project on another thread as each begins, and waits for that.
struct Gestures(Mutex<Option<ParamPtr>>, Project);

impl GuiContextInner for Gestures {
    fn plugin_api(&self) -> PluginApi {
        PluginApi::Clap
    }

    unsafe fn raw_begin_set_parameter(&self, param: ParamPtr) {
        assert_eq!(self.0.lock().replace(param), None);
        let project = self.1.clone();
        let save = std::thread::spawn(move || project.serialize_fields());
        eventually("the project is saved", || save.is_finished());
    }

    unsafe fn raw_set_parameter_normalized(&self, param: ParamPtr, normalized: f32) {
        assert_eq!(*self.0.lock(), Some(param));
        unsafe { param._internal_set_normalized_value(normalized) };
    }

    unsafe fn raw_end_set_parameter(&self, param: ParamPtr) {
        assert_eq!(self.0.lock().take(), Some(param));
    }

    fn get_state(&self) -> PluginState {
        unreachable!("the editor leaves state to the host")
    }

    fn set_state(&self, _: PluginState) {}

    fn request_restart(&self) {}
}

pub(super) fn open_pages(size: Vec2, mut pages: Pages, rehearsal: &Rehearsal) -> Harness<'static> {
    let (remote, start) = (rehearsal.remote.clone(), Instant::now());
    let gestures = Gestures(Mutex::default(), rehearsal.project.clone());
    let builder = Harness::builder().with_size(size).with_step_dt(0.01).with_context_setup(theme::apply);
    builder.build_ui(move |ui| {
        let now = start + Duration::from_secs_f64(ui.input(|input| input.time));
        // For tests that run the audio by the same clock.
        ui.data_mut(|data| data.insert_temp(egui::Id::NULL, now));
        pages.show(ui, &mut remote.borrow_mut(), &ParamSetter::new(&gestures), now);
        gestures.1.state.flush();
    })
}

pub(super) fn at(page: Page) -> Pages {
    let mut pages = Pages::default();
    pages.page = page;
    pages
}

pub(super) fn open(page: Page, rehearsal: &Rehearsal) -> Harness<'static> {
    open_pages(SIZE, at(page), rehearsal)
}

/// Each call gives what the editor has pressed since the last.
pub fn watch_presses(rehearsal: &Rehearsal) -> impl FnMut() -> Vec<Action> + use<> {
    let (pressed, mut presses) = HeapRb::new(16).split();
    rehearsal.remote.borrow_mut().presses = pressed;
    move || presses.pop_iter().map(|press| press.action).collect()
}

/// Each call draws a frame of every page.
pub fn every_page(rehearsal: &Rehearsal) -> impl FnMut() + use<> {
    let mut pages = Page::ALL.map(|page| open(page, rehearsal));
    move || pages.iter_mut().for_each(Harness::step)
}

pub fn click(harness: &mut Harness, role: Role, label: &str) {
    harness.get_by_role_and_label(role, label).click();
    harness.run_steps(3);
}

pub fn type_path(harness: &mut Harness, path: &std::path::Path) {
    click(harness, Role::TextInput, "File");
    harness.key_press_modifiers(egui::Modifiers::COMMAND, egui::Key::A);
    harness.event(egui::Event::Text(path.to_str().unwrap().into()));
    harness.run_steps(3);
}

#[test]
fn the_stage_page_says_in_words_what_it_shows() {
    let mut rehearsal = Rehearsal::new(metronome, &[]);
    let mut harness = open(Page::Stage, &rehearsal);
    let mut expect = |steps, labels: &[&str]| {
        harness.run_steps(steps);
        labels.iter().for_each(|label| _ = harness.get_by_label(label));
    };
    expect(1, &["No tempo", "LISTENING", "No beat", "NOTES: waiting for a beat", "CLOCK: off"]);
    rehearsal.run_to(6 * BEAT + 1000, 512, Bounce);
    expect(1, &["120.0 BPM", "HELD", "Beat 3 of 4", "Input level: -12 dB", "NOTES: sending"]);
    rehearsal.press(Action::Earlier);
    rehearsal.run_to(7 * BEAT, 512, Bounce);
    expect(1, &["-10 ms"]);
    expect(110, &["NO AUDIO", "No tempo"]);
}

#[test]
fn every_control_acts_once_by_pointer_and_by_key() {
    let rehearsal = Rehearsal::new(metronome, &[]);
    let mut presses = watch_presses(&rehearsal);
    rehearsal.send(Command::Song(SongCommand::New));
    for action in Action::ALL {
        let mut harness = open(Page::Stage, &rehearsal);
        let look = actions::look(action);
        click(&mut harness, Role::Button, look.name);
        assert_eq!(presses(), [action]);
        harness.event(egui::Event::Text(look.key.into()));
        harness.run_steps(2);
        assert_eq!(presses(), [action]);
    }
}

#[test]
fn a_tap_counts_on_the_way_down_only() {
    let rehearsal = Rehearsal::new(metronome, &[]);
    let mut harness = open(Page::Stage, &rehearsal);
    let mut presses = watch_presses(&rehearsal);
    let centre = harness.get_by_label("Tap").rect().center();
    harness.hover_at(centre);
    harness.drag_at(centre);
    harness.step();
    assert_eq!(presses().len(), 1);
    harness.drop_at(centre);
    harness.run_steps(2);
    assert_eq!(presses().len(), 0);
}

#[test]
fn the_keyboard_alone_reaches_and_sets_an_output() {
    let rehearsal = Rehearsal::new(metronome, &[]);
    let mut harness = open(Page::Stage, &rehearsal);
    for (role, label) in [(Role::Button, "Outputs"), (Role::CheckBox, "Clock")] {
        let is_reached = (0..20).any(|_| {
            harness.key_press(egui::Key::Tab);
            harness.run_steps(2);
            harness.get_by_role_and_label(role, label).is_focused()
        });
        assert!(is_reached, "{label}");
        harness.key_press(egui::Key::Enter);
        harness.run_steps(2);
    }
    assert!(rehearsal.params.outputs.clock.value());
    harness.get_by_label("⚠ Choose a port");
}

#[test]
fn a_port_is_picked_from_those_that_exist() {
    let rehearsal = Rehearsal::new(metronome, &[]);
    let mut harness = open(Page::Outputs, &rehearsal);
    eventually("ports are listed", || !rehearsal.ports.health().midi_ports.is_empty());
    click(&mut harness, Role::ComboBox, "Port");
    harness.get_by_label("Drums").click();
    harness.run_steps(2);
    assert_eq!(rehearsal.snapshot().routing.midi_port, PortChoice::Named("Drums".into()));
    eventually("it opens", || rehearsal.ports.health().midi == Health::Working);
    harness.step();
    harness.get_by_label("✓ Connected");
}

#[test]
fn an_address_changes_only_when_it_is_finished_and_its_letters_press_nothing() {
    let rehearsal = Rehearsal::new(metronome, &[]);
    let mut harness = open(Page::Outputs, &rehearsal);
    let mut presses = watch_presses(&rehearsal);
    let address = || rehearsal.snapshot().routing.tempo_address.clone();
    click(&mut harness, Role::TextInput, "OSC address");
    harness.key_press(egui::Key::X);
    harness.event(egui::Event::Text("x".into()));
    harness.run_steps(2);
    assert_eq!((address().as_str(), presses().len()), ("/tempo/raw", 0));
    harness.key_press(egui::Key::Enter);
    harness.run_steps(2);
    assert_eq!(address(), "/tempo/rawx");
}

#[test]
fn settings_and_foot_switches_are_set_on_the_setup_page() {
    let mut rehearsal = Rehearsal::new(metronome, &[]);
    let mut harness = open(Page::Setup, &rehearsal);
    click(&mut harness, Role::Button, "Voice");
    click(&mut harness, Role::Button, "7");
    click(&mut harness, Role::Slider, "Slowest tempo");
    let settings = rehearsal.params.setup().settings;
    assert_eq!((settings.source, settings.meter), (tactus_engine::Source::Voice, Some(7)));
    assert_eq!(settings.tempo.low(), 135.0);

    click(&mut harness, Role::Button, "Hold");
    rehearsal.host.to_plugin.push((0, Midi([0xB0, 64, 127])));
    rehearsal.run_to(64, 64, Bounce);
    assert_eq!(rehearsal.params.bindings.get(Action::Hold).unwrap().to_string(), "CC 64, ch. 1");
}

#[test]
fn a_stalled_swamped_or_dead_worker_shows() {
    let faults = [
        (Action::Halve, 2, "stalled"),
        (Action::Halve, 8, "missed audio"),
        (Action::Double, 1, "Not listening"),
    ];
    for (fault, beats, words) in faults {
        let mut rehearsal = Rehearsal::new(metronome, &[]);
        rehearsal.press(fault);
        rehearsal.run_to(beats * BEAT, 480, Pretend);
        eventually(words, || open(Page::Stage, &rehearsal).query_by_label_contains(words).is_some());
    }
}

#[test]
fn a_panic_on_the_audio_thread_shows() {
    let rehearsal = Rehearsal::new(metronome, &[]);
    let mut harness = open(Page::Stage, &rehearsal);
    rehearsal.remote.borrow().audio.has_crashed.store(true, Relaxed);
    harness.step();
    harness.get_by_label_contains("only audio passes");
}

#[test]
fn an_unplugged_port_and_an_unreachable_osc_address_show_on_the_stage_page() {
    let mut rehearsal = Rehearsal::new(metronome, &[]);
    rehearsal.route(|routing| routing.midi_port = PortChoice::Named("Gone".into()));
    let shows = |rehearsal: &_, words| open(Page::Stage, rehearsal).query_by_label_contains(words).is_some();
    eventually("the port shows", || shows(&rehearsal, "MIDI port: Unplugged"));

    let (_deaf, lights) = deaf_osc_receiver();
    rehearsal.route(|routing| *routing = Routing { lights, ..Routing::default() });
    eventually("the lights show", || {
        rehearsal.run_to(rehearsal.host.now + BEAT, 480, RealTime);
        shows(&rehearsal, "Lights: Nothing is listening")
    });
}

#[test]
fn nothing_sticks_out_of_the_smallest_window() {
    let rehearsal = Rehearsal::counting(&[]);
    rehearsal.load_take(&crate::take::tests::steady_take());
    rehearsal.send(Command::Song(SongCommand::New));
    for page in Page::ALL {
        let mut harness = open_pages(MIN_SIZE, at(page), &rehearsal);
        harness.run_steps(2);
        for role in [Role::Button, Role::SpinButton, Role::TextInput, Role::ComboBox] {
            for control in harness.query_all_by_role(role) {
                let rect = control.rect();
                let straddles = matches!(page, Page::Songs | Page::Outputs | Page::Setup | Page::Teach)
                    && rect.top() > 80.0
                    && rect.x_range().contains(MIN_SIZE.x / 2.0);
                assert!(rect.right() <= MIN_SIZE.x && !straddles, "{control:?}");
            }
        }
    }
}

#[test]
fn a_set_list_is_edited_saved_and_opened_on_the_songs_page_and_shows_on_stage() {
    use crate::state::song_tests::{names, three_songs};

    let rehearsal = Rehearsal::new(metronome, &[]);
    rehearsal.load("set", &three_songs());
    let (mut harness, path) = (open(Page::Songs, &rehearsal), rehearsal.folder.path().join("gig.set"));
    harness.get_by_label_contains("3  Three").click();
    harness.run_steps(3);
    click(&mut harness, Role::Button, "Up");
    click(&mut harness, Role::CheckBox, "Tempo");
    click(&mut harness, Role::ComboBox, "Groove");
    harness.get_by_label("Shuffle").click();
    harness.run_steps(3);
    let mut stage = open(Page::Stage, &rehearsal);
    stage.step();
    ["2  Three", "Next: Two", "Bar: –, Not rehearsed"].iter().for_each(|label| _ = stage.get_by_label(label));

    for (button, verb) in [("Save…", "Save"), ("Open…", "Open")] {
        click(&mut harness, Role::Button, button);
        type_path(&mut harness, &path);
        click(&mut harness, Role::Button, verb);
        rehearsal.song_outcome().unwrap();
        harness.run_steps(2);
        assert_eq!(names(&rehearsal), ["One", "Three", "Two"]);
        let song = rehearsal.snapshot().song(1).unwrap().clone();
        assert_eq!((song.tempo, song.drums.as_ref().unwrap().id()), (Some(120.0), "shuffle"));
        click(&mut harness, Role::Button, "Clear");
        assert!(names(&rehearsal).is_empty());
    }
}
