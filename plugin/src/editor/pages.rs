//! A header, and one page at a time.

use std::time::{Duration, Instant};

use egui::{Ui, UiBuilder};
use nice_plug::prelude::ParamSetter;
use ringbuf::traits::Producer;

use super::keys::Keys;
use super::songs::SongsPage;
use super::spectrogram::Spectrogram;
use super::take::{Handover, TakePage};
use super::teach::TeachPage;
use super::theme::{self, GAP};
use super::view::{Page, Remote, View};
use super::{header, outputs, setup, stage};
use crate::audio::Reading;
use crate::state::{Command, SongCommand};

const HEADER_HEIGHT: f32 = 40.0;
/// With no new block for this many seconds, the host has stopped running the plugin.
const IDLE_SECONDS: f64 = 1.0;

#[derive(Default)]
pub struct Pages {
    pub page: Page,
    pub teach: TeachPage,
    spectrogram: Spectrogram,
    songs: SongsPage,
    take: TakePage,
    keys: Keys,
    /// The audio's time when it last moved, and the editor's time then.
    last_block: (f64, f64),
}

impl Pages {
    pub fn show(&mut self, ui: &mut Ui, remote: &mut Remote, setter: &ParamSetter, now: Instant) {
        let (mut reading, time) = (*remote.readings.read(), ui.input(|input| input.time));
        if reading.now != self.last_block.0 {
            self.last_block = (reading.now, time);
        }
        let is_running = time - self.last_block.1 < IDLE_SECONDS;
        if !is_running {
            reading = Reading { now: reading.now, past_beats: reading.past_beats, ..Reading::default() };
        }
        let (state, health) = (remote.project.state.snapshot(), remote.ports.health());
        let view = View {
            remote,
            params: &remote.project.params,
            setter,
            state: &state,
            health: &health,
            reading,
            is_running,
            now,
            presses: self.keys.presses(ui, now).into(),
        };
        let page = self.page;
        self.draw(ui, &view);
        if page == Page::Take && self.page != page {
            self.take.leave(&view);
        }
        if view.params.bindings.was_edited() {
            view.send(Command::MarkEdited);
        }
        // With nothing running the plugin, a press would wait and act when nobody expects it.
        let presses = view.presses.take().into_iter().filter(|_| is_running);
        remote.presses.push_iter(presses);

        let frames_a_second =
            if (matches!(self.page, Page::Stage | Page::Teach) && is_running) || reading.audition.is_some() {
                60
            } else {
                20
            };
        ui.ctx().request_repaint_after(Duration::from_secs(1) / frames_a_second);
    }

    fn draw(&mut self, ui: &mut Ui, view: &View) {
        ui.painter().rect_filled(ui.max_rect(), 0, theme::BACKGROUND);
        let inside = ui.max_rect().shrink(GAP + 4.0);
        let (top, mut body) = inside.split_top_bottom_at_y(inside.top() + HEADER_HEIGHT);
        body.min.y += GAP;
        ui.scope_builder(UiBuilder::new().max_rect(top), |ui| header::show(ui, view, &mut self.page));
        ui.scope_builder(UiBuilder::new().max_rect(body), |ui| match self.page {
            Page::Stage => stage::show(ui, view, &mut self.spectrogram),
            Page::Songs => self.songs.show(ui, view),
            Page::Outputs => outputs::show(ui, view),
            Page::Setup => setup::show(ui, view),
            Page::Take => match self.take.show(ui, view) {
                Some(Handover::Lesson(first)) => {
                    self.teach.teach_take(view, first);
                    self.page = Page::Teach;
                }
                Some(Handover::Rehearsal) => {
                    view.song_command(SongCommand::Rehearse);
                    self.page = Page::Songs;
                }
                None => {}
            },
            Page::Teach => self.teach.show(ui, view),
        });
    }
}
