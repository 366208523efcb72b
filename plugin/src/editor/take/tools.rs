//! The buttons that correct a beat, a stretch or the whole take.

use std::ops::Range;

use egui::{Align, DragValue, Layout, Ui, vec2};
use tactus_engine::Settings;
use tactus_takes::limits::MAX_SECONDS;

use super::listen::{TapOver, obstacle};
use super::timeline::Timeline;
use super::{Handover, ROW};
use crate::editor::form::{menu, tool};
use crate::editor::view::View;
use crate::state::TakeCommand;
use crate::take::{Edit, Take};

type BeatEdit = fn(f64) -> Edit;
type StretchEdit = fn(Option<Range<f64>>) -> Edit;

pub fn for_a_beat(ui: &mut Ui, view: &View, timeline: &Timeline, take: &Take) -> Option<Handover> {
    let (beats, selected) = (&take.tags.beats, timeline.selected(&take.tags));
    let time = selected.map(|index| beats[index].time);
    let edits: [(_, _, BeatEdit); 4] = [
        (
            "Add",
            "Add a beat after the selected one, and even its bar out. Or double-click the waveform.",
            Edit::AddAfter,
        ),
        ("Delete", "Delete the selected beat.", Edit::Delete),
        ("Downbeat", "Renumber the whole take so that the selected beat is a one.", Edit::Downbeat),
        ("New bar", "Start a bar on the selected beat, and leave earlier bars alone.", Edit::NewBar),
    ];
    for (name, help, edit) in edits {
        if let (true, Some(time)) = (tool(ui, time.is_some(), name, help).clicked(), time) {
            view.edit(edit(time));
        }
    }
    let help = "Give the selected stretch or beat back to the tagger; with neither, the whole take.";
    if tool(ui, !take.corrections.is_empty(), "Unpin", help).clicked() {
        view.edit(Edit::Unpin(
            timeline.stretch.clone().or(time.map(|time| time..time)).unwrap_or(0.0..take.tags.duration),
        ));
    }
    ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
        let lesson = selected.map(|first| &beats[take.stretch(first)]).and_then(|lesson| Some(lesson.first()?.time..lesson.last()?.time));
        let span = lesson.map(|span| format!(" That is from {:.1} s to {:.1} s.", span.start, span.end)).unwrap_or_default();
        let help = format!("Learn this singer from the ten seconds that begin at the selected beat.{span} Put their beats right first.");
        let teaches = tool(ui, selected.is_some(), "Teach", &help).clicked();
        let song = view.song().map(|song| format!("of \"{}\", or if it is another song, ", song.name)).unwrap_or_default();
        let help = format!("Make this take a rehearsal {song}of a new song. Put its beats right first.");
        let rehearses = tool(ui, take.fitted_to.is_none(), "Rehearse", &help).clicked();
        selected.filter(|_| teaches).map(Handover::Lesson).or(rehearses.then_some(Handover::Rehearsal))
    })
    .inner
}

/// Gives a stretch that is to be tapped over.
pub fn for_a_stretch(ui: &mut Ui, view: &View, stretch: Option<Range<f64>>, take: &Take) -> Option<TapOver> {
    let (scope, help) = match stretch {
        Some(_) => ("Stretch", "These change the selected stretch. Click the waveform to select none."),
        None => ("Whole take", "To select a stretch, drag below the waveform, or press I and O at its ends."),
    };
    ui.add_sized(vec2(84.0, ROW), egui::Label::new(egui::RichText::new(scope).weak())).on_hover_text(help);
    let help = obstacle(view).unwrap_or("Hear it, and tap its beats in place of those that it has.");
    let taps = tool(ui, obstacle(view).is_none(), "Tap over", help).clicked();
    let edits: [(_, _, StretchEdit); 3] = [
        ("Halve", "Keep every other beat.", Edit::Halve),
        ("Double", "Add a beat between each two.", Edit::Double),
        ("Shift ½", "Move each beat half-way to the next.", Edit::Shift),
    ];
    for (name, help, edit) in edits {
        if tool(ui, true, name, help).clicked() {
            view.edit(edit(stretch.clone()));
        }
    }
    if let (true, Some(span)) =
        (tool(ui, stretch.is_some(), "Clear", "Leave the stretch without beats.").clicked(), &stretch)
    {
        view.edit(Edit::Clear(span.clone()));
    }
    let label = ui.weak("Meter").id;
    let meters = Settings::METERS.map(|meter| (meter.to_string(), meter)).collect();
    let set_meter = |meter| view.edit(Edit::Meter(stretch.clone(), meter));
    let meter =
        ui.allocate_ui(vec2(52.0, ROW), |ui| menu(ui, &take.tags.meter.to_string(), meters, set_meter));
    meter.inner.labelled_by(label).on_hover_text("Beats in a bar. A stretch's first beat starts one.");

    ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
        let mut start = take.start;
        let field = DragValue::new(&mut start).range(-MAX_SECONDS..=MAX_SECONDS).speed(0.0).fixed_decimals(3);
        let field = ui.add(field.suffix(" s").update_while_editing(false).clamp_existing_to_range(false));
        if field.changed() {
            view.take_command(TakeCommand::SetStart(start));
        }
        field
            .labelled_by(ui.weak("Starts at").id)
            .on_hover_text("Where the take begins on the host's timeline.");
    });
    taps.then(|| TapOver::begin(view, stretch.unwrap_or(0.0..take.tags.duration)))
}
