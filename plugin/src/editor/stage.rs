//! The page to read from three metres. It is drawn to fill whatever size the window has.

use egui::{Align2, Button, Color32, Painter, Pos2, Rect, RichText, Shadow, Shape, Stroke, Ui, vec2};
use tactus_engine::{Cue, Estimate, State};

use super::form::describe;
use super::spectrogram::Spectrogram;
use super::theme::{
    AMBER, BACKGROUND, CORNER, DIM, GAP, LINE, MINT, PANEL, RAISED, RED, SKY, TEXT, beat_colour, bold, panel,
    regular,
};
use super::view::View;
use super::{actions, song_strip};
use crate::action::Action;

pub fn show(ui: &mut Ui, view: &View, spectrogram: &mut Spectrogram) {
    let (mut rest, mut shares) = (ui.max_rect(), [33.0, 17.0, 25.0, 20.5]);
    if !view.state.set().is_empty() {
        let [strip, below] = split(rest, 1, &[22.0, 78.0])[..] else { return };
        let [previous, songs, next] = split(strip, 0, &[1.0, 9.0, 1.0])[..] else { return };
        song_strip::show(ui, songs, view);
        for (place, action) in [(previous, Action::Previous), (next, Action::Next)] {
            show_button(ui, place, (strip.width() / 62.0).round(), action, view);
        }
        (rest, shares) = (below, [27.0, 14.0, 13.0, 20.5]);
    }
    let [top, lamps, past, buttons] = split(rest, 1, &shares)[..] else { return };
    let [left, right] = split(top, 0, &[55.0, 45.0])[..] else { return };
    tempo(ui, left, view);
    state(ui, right, view);
    show_lamps(ui, lamps, view);
    spectrogram.show(ui, past, view);
    show_buttons(ui, buttons, view);
}

/// Cuts a rectangle along an axis (0 is x) in the given proportions, with gaps between.
fn split(rect: Rect, axis: usize, shares: &[f32]) -> Vec<Rect> {
    let unit = (rect.size()[axis] - GAP * (shares.len() as f32 - 1.0)) / shares.iter().sum::<f32>();
    let mut rest = rect;
    let cut = |share: &f32| {
        let mut part = rest;
        part.max[axis] = rest.min[axis] + share * unit;
        rest.min[axis] = part.max[axis] + GAP;
        part
    };
    shares.iter().map(cut).collect()
}

fn counting(view: &View) -> Option<Estimate> {
    view.reading.estimate.filter(|estimate| estimate.state.is_counting())
}

fn tempo(ui: &Ui, rect: Rect, view: &View) {
    let painter = ui.painter();
    panel(painter, rect);
    let bpm = counting(view).map(|estimate| format!("{:5.1}", estimate.bpm));
    let colour = if bpm.is_some() { TEXT } else { LINE };
    let (whole, tenths) = bpm.as_deref().and_then(|text| text.split_once('.')).unwrap_or(("––", ""));
    let size = (rect.height() * 0.98).min(rect.width() / 2.9).round();
    // Each digit has a cell of its own, so that the number stays still as it changes.
    let digits = whole.trim();
    let cell = |index| if index == 0 && digits.len() == 3 && digits.starts_with('1') { 0.46 } else { 0.66 };
    let width: f32 = (0..digits.chars().count()).map(cell).sum();
    let mut at = rect.center() - vec2((width + 0.52) * size / 2.0, 0.0);
    for (index, digit) in digits.chars().enumerate() {
        painter.text(
            at + vec2(cell(index) * size / 2.0, 0.0),
            Align2::CENTER_CENTER,
            digit,
            bold(size),
            colour,
        );
        at.x += cell(index) * size;
    }
    at.x += 0.06 * size;
    painter.text(at - vec2(0.0, 0.26 * size), Align2::LEFT_CENTER, "BPM", bold((0.2 * size).round()), DIM);
    if bpm.is_some() {
        let font = bold((0.44 * size).round());
        painter.text(at + vec2(0.0, 0.205 * size), Align2::LEFT_CENTER, format!(".{tenths}"), font, DIM);
    }
    if let Some(loaded) = view.state.profile_for(view.song_index()) {
        let (text, corner) =
            (format!("Profile: {}", loaded.profile.name()), rect.right_bottom() - vec2(10.0, 6.0));
        let place =
            painter.with_clip_rect(rect).text(corner, Align2::RIGHT_BOTTOM, &text, regular(13.0), SKY);
        describe(
            ui,
            place,
            &text,
            "A profile can make another singer or song worse. The Teach page turns it off.",
        );
    }
    let name = bpm.map_or("No tempo".into(), |bpm| format!("{} BPM", bpm.trim()));
    describe(ui, rect, &name, "The tempo being followed, in beats per minute.");
}

fn state(ui: &Ui, rect: Rect, view: &View) {
    let estimate = view.reading.estimate;
    let state = estimate.map_or(State::Listening, |estimate| estimate.state);
    let is_bypassed = view.params.controls.bypass.value();
    let (icon, word, colour, detail) = match state {
        _ if !view.is_running => (State::Stopped, "NO AUDIO", DIM, "Nothing is running Tactus"),
        _ if is_bypassed => (State::Stopped, "BYPASSED", DIM, "Nothing is sent"),
        _ if view.reading.plays_tags => (State::Locked, "TAGGED", MINT, "Playing the take's tags"),
        _ if view.reading.halt == Some(Cue::End) => {
            (State::Stopped, "ENDING", AMBER, "The last beat is coming")
        }
        _ if view.reading.halt.is_some() => (State::Held, "WAITING", AMBER, "Sing on, or press Wait again"),
        State::Listening if estimate.is_some_and(|estimate| estimate.too_quiet) => {
            (state, "TOO QUIET", AMBER, "Sing, or turn the input up")
        }
        State::Listening if view.reading.held => {
            (state, "LISTENING", DIM, "Hold will freeze the first count")
        }
        State::Listening if view.song().is_some_and(|song| !song.rehearsals.is_empty()) => {
            (state, "READY", DIM, "Sing, or press Start")
        }
        State::Listening => (state, "LISTENING", DIM, "Sing, or tap four to count in"),
        State::Locked => (state, "LOCKED", MINT, "Following the beat"),
        State::Coasting => (state, "COASTING", SKY, "Counting through a rest"),
        State::Held => (state, "HELD", AMBER, "The tempo is frozen"),
        State::Stopped => (state, "STOPPED", RED, "Press Start, or tap four"),
    };
    let painter = ui.painter();
    panel(painter, rect);
    let size = (rect.height() * 0.26).min(rect.width() / 8.6).round();
    let inside = rect.shrink2(vec2(0.5 * size, 0.42 * size));
    let (top, bottom) = inside.split_top_bottom_at_fraction(0.62);
    state_icon(painter, top.left_top() + vec2(0.45, 0.55) * size, 0.42 * size, icon, colour);
    let text_at = top.left_top() + vec2(1.2, 0.55) * size;
    painter.text(text_at, Align2::LEFT_CENTER, word, bold(size), colour);
    painter.text(
        text_at + vec2(2.0, 0.85 * size),
        Align2::LEFT_CENTER,
        detail,
        regular((0.34 * size).round()),
        DIM,
    );
    describe(ui, top, word, "Beats are sent while locked, coasting or held.");
    confidence(ui, bottom, size, counting(view).map(|estimate| estimate.confidence));
}

/// A shape for each state, so that colour is not the only sign.
fn state_icon(painter: &Painter, centre: Pos2, radius: f32, state: State, colour: Color32) {
    let at = |x: f32, y: f32| centre + vec2(x, y) * radius;
    let stroke = Stroke::new(0.22 * radius, colour);
    match state {
        State::Listening => _ = painter.circle_stroke(centre, 0.8 * radius, stroke),
        State::Locked => {
            painter.circle_filled(centre, radius, colour);
            painter.line(
                vec![at(-0.48, 0.02), at(-0.14, 0.38), at(0.5, -0.36)],
                Stroke::new(stroke.width, PANEL),
            );
        }
        State::Coasting => {
            for x in [-0.95, 0.05] {
                let corners = vec![at(x, -0.8), at(x + 1.0, 0.0), at(x, 0.8)];
                painter.add(Shape::convex_polygon(corners, colour, Stroke::NONE));
            }
        }
        State::Held => {
            for x in [-0.75, 0.2] {
                painter.rect_filled(Rect::from_min_max(at(x, -0.85), at(x + 0.55, 0.85)), 3, colour);
            }
        }
        State::Stopped => {
            _ = painter.rect_filled(Rect::from_min_max(at(-0.8, -0.8), at(0.8, 0.8)), 4, colour)
        }
    }
}

fn confidence(ui: &Ui, rect: Rect, size: f32, confidence: Option<f32>) {
    const STEPS: usize = 10;
    let (word, colour) = match confidence {
        None => ("None", DIM),
        Some(Estimate::HIGH_CONFIDENCE..) => ("High", MINT),
        Some(0.5..) => ("Fair", AMBER),
        Some(_) => ("Low", RED),
    };
    let (words, bar) = rect.split_top_bottom_at_y(rect.bottom() - 0.36 * size);
    let (painter, lift) = (ui.painter(), vec2(0.0, -5.0));
    painter.text(
        words.left_bottom() + lift,
        Align2::LEFT_BOTTOM,
        "Confidence",
        regular((0.34 * size).round()),
        DIM,
    );
    painter.text(
        words.right_bottom() + lift,
        Align2::RIGHT_BOTTOM,
        word,
        bold((0.46 * size).round()),
        colour,
    );
    let width = (bar.width() + 4.0) / STEPS as f32;
    for step in 0..STEPS {
        let is_lit = confidence.unwrap_or(0.0) * STEPS as f32 > step as f32 + 0.5;
        let cell =
            Rect::from_min_size(bar.min + vec2(width * step as f32, 0.0), vec2(width - 4.0, bar.height()));
        painter.rect_filled(cell, 3, if is_lit { colour } else { RAISED });
    }
    describe(ui, rect, &format!("Confidence: {word}"), "The chance that the beats are right.");
}

fn show_lamps(ui: &Ui, rect: Rect, view: &View) {
    let fixed = view.song().and_then(|song| song.meter).or(view.params.setup().settings.meter);
    let meter = counting(view).map(|estimate| estimate.meter).or(fixed).unwrap_or(4);
    let lit = view.reading.position.map(|position| (position as u8 + 1, position.fract() as f32));
    for (lamp, place) in split(rect, 0, &vec![1.0; meter.into()]).into_iter().zip(1..) {
        panel(ui.painter(), lamp);
        let ink = match lit {
            // It flashes on the beat and fades, but stays the brightest until the next.
            Some((now, age)) if now == place => {
                let colour = beat_colour(place);
                let glow =
                    Shadow { blur: 26, color: colour.gamma_multiply(0.55 * (1.0 - age)), ..Shadow::NONE };
                ui.painter().add(glow.as_shape(lamp, CORNER));
                ui.painter().rect_filled(lamp, CORNER, colour.lerp_to_gamma(PANEL, 0.35 * age));
                BACKGROUND
            }
            Some(_) => beat_colour(place).lerp_to_gamma(PANEL, 0.55),
            None => LINE,
        };
        let size = (0.62 * lamp.height()).min(lamp.width()).round();
        ui.painter().text(lamp.center(), Align2::CENTER_CENTER, place, bold(size), ink);
    }
    let name = lit.map_or("No beat".into(), |(place, _)| format!("Beat {place} of {meter}"));
    describe(ui, rect, &name, "A lamp for each beat of the bar.");
}

/// What begins and ends a song, and under it what corrects one.
const BUTTON_ROWS: [&[Action]; 2] = {
    use Action::*;
    [&[Tap, Start, Stop, StartStop, Wait, End], &[One, Hold, Halve, Double, Shift, Earlier, Later]]
};

fn show_buttons(ui: &mut Ui, rect: Rect, view: &View) {
    for (actions, row) in BUTTON_ROWS.into_iter().zip(split(rect, 1, &[1.15, 1.0])) {
        let shares: Vec<f32> =
            actions.iter().map(|&action| if action == Action::Tap { 2.07 } else { 1.0 }).collect();
        let size = (row.width() / 54.0).min(0.42 * row.height()).round();
        for (&action, place) in actions.iter().zip(split(row, 0, &shares)) {
            show_button(ui, place, size, action, view);
        }
    }
}

fn show_button(ui: &mut Ui, place: Rect, size: f32, action: Action, view: &View) {
    ui.spacing_mut().button_padding.x = 2.0;
    let (look, reading) = (actions::look(action), &view.reading);
    let ink = match action {
        Action::Tap => AMBER,
        Action::Start => MINT,
        Action::Stop => RED,
        _ => TEXT,
    };
    let name = match (action, reading.nudge_ms) {
        (Action::Earlier, nudge @ ..0) | (Action::Later, nudge @ 1..) => format!("{nudge:+} ms"),
        _ => look.name.into(),
    };
    let is_on = match action {
        Action::Hold => reading.held,
        Action::Wait => reading.halt == Some(Cue::Wait(true)),
        Action::End => reading.halt == Some(Cue::End),
        _ => false,
    };
    let button =
        Button::new(RichText::new(name).font(bold(size)).color(ink)).corner_radius(CORNER).selected(is_on);
    let response = ui.put(place, button).on_hover_text(format!("{}\nKey: {}", look.help, look.key));
    let corner = place.right_top() + vec2(-8.0, 5.0);
    ui.painter().text(corner, Align2::RIGHT_TOP, look.key, bold(10.0), DIM.lerp_to_gamma(RAISED, 0.3));
    if actions::is_pressed(ui, &response) {
        view.press(action);
    }
}
