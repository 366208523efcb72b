//! Playing the take, and tapping over a stretch of it.

use std::ops::Range;

use egui::{Button, Key, RichText, Ui, vec2};

use super::timeline::Timeline;
use crate::action::Action;
use crate::editor::actions::is_pressed;
use crate::editor::form::{primary, tool};
use crate::editor::theme::SKY;
use crate::editor::view::View;
use crate::state::{TakeAudio, TakeCommand};
use crate::take::{Edit, Listen, Take, Warping, settle_taps};

/// The seconds that are played before a stretch, to find its beat.
const LEAD_IN: f64 = 3.0;
/// And after it, for a last tap that is late.
const LEAD_OUT: f64 = 0.3;

/// Why the take cannot be heard now, if so.
pub fn obstacle(view: &View) -> Option<&'static str> {
    match () {
        () if matches!(view.state.takes.audio, TakeAudio::Missing(_)) => Some("The take's audio is missing."),
        () if !view.is_running => {
            Some("The host is not running the plugin. Some do only while the track is monitored.")
        }
        () if view.reading.timeline.is_some() => Some("Stop the host's transport first."),
        () if view.params.controls.bypass.value() => Some("The plugin is bypassed."),
        () => None,
    }
}

/// `is_toggled` is whether its key was pressed.
pub fn play_button(
    ui: &mut Ui,
    view: &View,
    timeline: &Timeline,
    take: &Take,
    warping: Option<&Warping>,
    is_toggled: bool,
) {
    let (is_playing, obstacle) = (view.reading.audition.is_some(), obstacle(view));
    let name = match (is_playing, &timeline.stretch) {
        (true, _) => "Stop",
        (false, Some(_)) => "Loop",
        (false, None) => "Play",
    };
    let button = primary(ui, obstacle.is_none(), name)
        .on_hover_text("Hear the take with a click, from where you clicked, or round the selected stretch. While Warp is on, it is warped. P")
        .on_disabled_hover_text(obstacle.unwrap_or_default());
    if button.clicked() || (is_toggled && obstacle.is_none()) {
        let span = timeline.stretch.clone().unwrap_or(timeline.cursor..take.tags.duration);
        let listen = Listen {
            span,
            is_looped: timeline.stretch.is_some(),
            has_click: true,
            warping: warping.cloned(),
        };
        view.take_command(if is_playing { TakeCommand::StopListening } else { TakeCommand::Listen(listen) });
    }
}

pub struct TapOver {
    span: Range<f64>,
    /// In seconds of the take.
    pub taps: Vec<f64>,
    has_played: bool,
}

impl TapOver {
    pub fn begin(view: &View, span: Range<f64>) -> Self {
        let played = (span.start - LEAD_IN).max(0.0)..span.end + LEAD_OUT;
        view.take_command(TakeCommand::Listen(Listen {
            span: played,
            is_looped: false,
            has_click: false,
            warping: None,
        }));
        Self { span, taps: Vec::new(), has_played: false }
    }

    /// Gives whether it is over.
    pub fn show(&mut self, ui: &mut Ui, view: &View) -> bool {
        let pad = ui.add(Button::new("Tap").min_size(vec2(160.0, 0.0)));
        if is_pressed(ui, &pad) {
            view.press(Action::Tap);
        }
        let is_done =
            tool(ui, true, "Done", "Keep the taps so far, and leave the rest of the stretch as it is.")
                .clicked();
        let is_cancelled =
            tool(ui, true, "Cancel", "Escape").clicked() || ui.input(|input| input.key_pressed(Key::Escape));
        ui.label(RichText::new("Tap each beat, here or on the T key.").color(SKY));

        // They must not count the drums in as well.
        let presses: Vec<_> =
            view.presses.borrow_mut().extract_if(.., |press| press.action == Action::Tap).collect();
        if let Some((time, heard)) = view.reading.audition {
            self.has_played = true;
            self.taps.extend(presses.iter().map(|press| {
                time + press.at.saturating_duration_since(heard).as_secs_f64()
                    - heard.saturating_duration_since(press.at).as_secs_f64()
            }));
        }
        let has_ended = self.has_played && view.reading.audition.is_none();
        if !(is_done || is_cancelled || has_ended || obstacle(view).is_some()) {
            return false;
        }
        view.take_command(TakeCommand::StopListening);
        let mut beats = settle_taps(&self.taps, view.state.takes.audio.onsets());
        beats.retain(|beat| self.span.contains(beat));
        if let Some(&last) = beats.last().filter(|_| !is_cancelled) {
            view.edit(Edit::Replace(self.span.start..if has_ended { self.span.end } else { last }, beats));
        }
        true
    }
}
