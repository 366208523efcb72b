//! What is being done with the take, and the switches that go with it.

use egui::{Align, Layout, Ui};

use super::scale::clock;
use crate::editor::form::{Knobs, job_status, switch, tool};
use crate::editor::theme::{AMBER, GAP, RED};
use crate::editor::view::View;
use crate::state::{Command, JobStatus, TakeAudio, TakeCommand};

/// Gives whether the user wants to point to the take's audio.
pub fn show(ui: &mut Ui, view: &View, hint: &str) -> bool {
    let (takes, has_take, mut locates) = (&view.state.takes, view.state.take().is_some(), false);
    ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
        let help = "Tag with a speech model's help, which is a gain only on vocals that were separated from a mix. It is slower, and the first use downloads 380 MB from Hugging Face.";
        let mut is_deep = view.state.deep;
        let response = switch(ui, &mut is_deep);
        if response.changed() {
            view.send(Command::SetDeep(is_deep));
        }
        response.labelled_by(ui.weak("Deep").id).on_hover_text(help);
        ui.add_space(GAP);
        // The standalone has no timeline to play them on.
        if has_take && view.remote.session.is_none() {
            let help = "While the host plays this take, send its tags instead of following live.";
            let response = Knobs(view.setter).switch(ui, &view.params.outputs.play_tags);
            response.labelled_by(ui.weak("Play tags").id).on_hover_text(help);
        }
        if let Some(seconds) = takes.untagged.filter(|_| !takes.job.is_running() && takes.recorded.is_none()) {
            ui.add_space(GAP);
            if tool(ui, true, "Discard", "Forget the recording that has not been tagged. Its file stays.").clicked() {
                view.take_command(TakeCommand::DiscardRecording);
            }
            let name = format!("Tag recording ({})", clock(seconds));
            if tool(ui, true, &name, "This recording has not become the take yet.").clicked() {
                view.take_command(TakeCommand::TagRecording);
            }
        }
        let missing = match &takes.audio {
            TakeAudio::Missing(cause) if !takes.job.is_running() => Some(cause),
            _ => None,
        };
        locates = missing.is_some() && tool(ui, true, "Locate…", "Point to the take's audio. Its beats stay as they are.").clicked();
        ui.with_layout(Layout::left_to_right(Align::Center), |ui| {
            ui.style_mut().wrap_mode = Some(egui::TextWrapMode::Truncate);
            match takes.recorded {
                Some(0.0) => ui.colored_label(RED, "Armed: play or bounce the take"),
                Some(seconds) => ui.colored_label(RED, format!("Recording {}", clock(seconds))),
                None if let Some(cause) = missing.filter(|_| !matches!(takes.job, JobStatus::Done(Err(_)))) => ui.colored_label(AMBER, format!("⚠ No audio: {cause}")),
                None if job_status(ui, &takes.job, || view.take_command(TakeCommand::Cancel)) || !has_take => return,
                None => ui.weak(hint),
            };
        });
    });
    locates
}
