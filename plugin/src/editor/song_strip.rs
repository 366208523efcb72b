//! This song, the next one and her bar, on the Stage page.

use egui::text::{LayoutJob, TextWrapping};
use egui::{Align2, Color32, Rect, Ui, vec2};

use super::form::describe;
use super::theme::{AMBER, DIM, GAP, LINE, RED, TEXT, bold, panel};
use super::view::View;

pub fn show(ui: &Ui, rect: Rect, view: &View) {
    let (songs, bar) = rect.split_left_right_at_fraction(0.75);
    show_songs(ui, songs.with_max_x(songs.right() - GAP), view);
    show_bar(ui, bar, view);
}

fn show_songs(ui: &Ui, rect: Rect, view: &View) {
    let (set, index) = (view.state.set(), view.song_index());
    let (current, colour) = match set.get(index) {
        Some(entry) => {
            (format!("{}  {}", index + 1, entry.name()), if entry.song().is_ok() { TEXT } else { RED })
        }
        None => ("No song".into(), DIM),
    };
    let next = set.get(index + 1).map_or("End of the set".into(), |entry| format!("Next: {}", entry.name()));
    panel(ui.painter(), rect);
    let inside = rect.shrink2(vec2(0.16, 0.08) * rect.height());
    let (upper, lower) = inside.split_top_bottom_at_fraction(0.64);
    line(ui, upper, &current, (0.42 * rect.height()).round(), colour);
    line(ui, lower, &next, (0.22 * rect.height()).round(), DIM);
    describe(ui, upper, &current, "The song that Tactus is following, or waiting for.");
    describe(ui, lower, &next, "The song after it.");
}

/// One line, which shrinks a little before it is cut short.
fn line(ui: &Ui, rect: Rect, text: &str, size: f32, colour: Color32) {
    let width = ui.painter().layout_no_wrap(text.into(), bold(size), colour).size().x;
    let font = bold((size * (0.98 * rect.width() / width).clamp(0.65, 1.0)).floor());
    let job = LayoutJob::simple_singleline(text.into(), font, colour);
    let galley =
        ui.painter().layout_job(LayoutJob { wrap: TextWrapping::truncate_at_width(rect.width()), ..job });
    ui.painter().galley(rect.left_center() - vec2(0.0, galley.size().y / 2.0), galley, colour);
}

fn show_bar(ui: &Ui, rect: Rect, view: &View) {
    let rehearsals = view.song().map(|song| &song.rehearsals).filter(|own| !own.is_empty());
    let (text, colour, detail) = match (rehearsals, view.reading.bar) {
        (None, _) => ("–".into(), LINE, "Not rehearsed".into()),
        _ if view.reading.is_lost => ("LOST".into(), RED, "Following without the song".into()),
        (Some(own), Some(bar)) => {
            (own.bar_number(bar).to_string(), AMBER, format!("of {} bars", own.last_bar_number()))
        }
        (Some(own), None) => ("–".into(), LINE, format!("of {} bars", own.last_bar_number())),
    };
    let (painter, size) = (ui.painter(), (0.62 * rect.height()).min(rect.width() / 3.0).round());
    panel(painter, rect);
    painter.text(
        rect.center() - vec2(0.0, 0.11 * rect.height()),
        Align2::CENTER_CENTER,
        &text,
        bold(size),
        colour,
    );
    let below = rect.center_bottom() - vec2(0.0, 0.08 * rect.height());
    painter.text(below, Align2::CENTER_BOTTOM, &detail, bold((0.2 * size).round()), DIM);
    describe(ui, rect, &format!("Bar: {text}, {detail}"), "Her bar in the rehearsed song.");
}
