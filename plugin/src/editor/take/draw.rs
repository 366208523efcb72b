//! Draws a take's waveform, beats, pins, sung regions and tempo.

use std::ops::Range;

use egui::{Align2, Color32, Mesh, Painter, Rangef, Rect, Shape, Stroke, pos2, vec2};
use tactus_takes::Tags;
use tactus_takes::edit::{DOUBTFUL, doubts};

use super::scale::{Scale, clock};
use crate::editor::theme::{
    AMBER, BACKGROUND, DIM, LINE, MINT, RAISED, RED, SKY, TEXT, VIOLET, beat_colour, bold, regular, shade,
};
use crate::take::Take;

/// `selected` is a beat's index, and the time at which to show it.
pub fn beats(painter: &Painter, rect: Rect, scale: Scale, take: &Take, selected: Option<(usize, f64)>) {
    let tags = &take.tags;
    let beat_width = scale.x.span() * (60.0 / tags.tempo().unwrap_or(60.0) / scale.span) as f32;
    // Zoomed out, only every so many bars have a number, and at last only those have a line.
    let bars_apart =
        ((34.0 / (beat_width * f32::from(tags.meter))).ceil() as u32).clamp(1, 1 << 20).next_power_of_two();
    for doubt in doubts(tags, &take.corrections).into_iter().filter(|doubt| doubt.is_odd) {
        let span = tags.beats[doubt.beats.start].time..tags.beats[doubt.beats.end].time;
        band(
            painter,
            rect.with_min_y(rect.top() + 7.0).with_max_y(rect.top() + 31.0),
            scale,
            &span,
            RED.gamma_multiply(0.3),
        );
    }
    let mut bar = 0_u32;
    for (index, tag) in tags.beats.iter().enumerate() {
        bar += u32::from(tag.place == 1);
        let selected = selected.filter(|selected| selected.0 == index);
        let (is_selected, time) = (selected.is_some(), selected.map_or(tag.time, |selected| selected.1));
        let is_numbered = tag.place == 1 && (bar - 1).is_multiple_of(bars_apart);
        let is_pinned = take.corrections.pin_at(tag.time).is_some();
        if !scale.shows(time) || !(is_selected || is_numbered || is_pinned || beat_width > 3.0) {
            continue;
        }
        let head = pos2(scale.x_of(time), rect.top() + 19.0);
        let (width, colour) = match tag.place {
            _ if is_selected => (2.5, TEXT),
            1 => (1.5, AMBER),
            _ => (1.0, MINT.gamma_multiply(0.25 + 0.55 * tag.confidence)),
        };
        painter.vline(head.x, head.y + 10.0..=rect.bottom(), (width, colour));
        if is_numbered {
            painter.rect_filled(Rect::from_center_size(head, vec2(27.0, 20.0)), 5, colour);
            painter.text(head, Align2::CENTER_CENTER, bar, bold(12.0), BACKGROUND);
        } else if beat_width > 22.0 {
            let ink = if is_selected { TEXT } else { beat_colour(tag.place) };
            painter.text(head, Align2::CENTER_CENTER, tag.place, regular(12.0), ink);
        }
        let mark = head + vec2(0.0, 19.0);
        if is_pinned {
            let tip = [vec2(-4.0, 2.0), vec2(4.0, 2.0), vec2(0.0, 12.0)].map(|corner| mark + corner);
            painter.add(Shape::convex_polygon(tip.into(), SKY, Stroke::NONE));
            painter.circle(mark, 4.5, SKY, (1.0, BACKGROUND));
        } else if tag.confidence < DOUBTFUL {
            painter.circle(mark, 3.0, BACKGROUND, (1.25, RED));
        }
    }
}

/// Shades a span of seconds.
pub fn band(painter: &Painter, rect: Rect, scale: Scale, span: &Range<f64>, colour: Color32) {
    let band =
        Rect::from_x_y_ranges(scale.x_of(span.start)..=scale.x_of(span.end), rect.y_range()).intersect(rect);
    if band.is_positive() {
        painter.rect_filled(band, 0, colour);
    }
}

/// A short line up from the bottom for each of `times`.
pub fn ticks(painter: &Painter, rect: Rect, scale: Scale, times: &[f64], height: f32, colour: Color32) {
    let shown = times.iter().filter(|&&time| scale.shows(time));
    if shown.clone().count() < rect.width() as usize / 2 {
        shown.for_each(|&time| {
            _ = painter.vline(scale.x_of(time), rect.bottom() - height..=rect.bottom(), (1.5, colour))
        });
    }
}

pub fn waveform(painter: &Painter, rect: Rect, scale: Scale, take: &Take) {
    let loudest = take.waveform.peak(0.0..take.tags.duration).max(1e-4);
    let (mut mesh, middle) = (Mesh::default(), rect.center().y);
    for x in (scale.x.min as i32..scale.x.max as i32).map(|x| x as f32) {
        let level = take.waveform.peak(scale.time_at(x)..scale.time_at(x + 1.0)) / loudest;
        let (half, tip) =
            ((0.46 * rect.height() * level).max(0.5), VIOLET.lerp_to_gamma(RAISED, 0.15 + 0.6 * level));
        shade(&mut mesh, Rect::from_x_y_ranges(x..=x + 1.0, middle - half..=middle), tip, VIOLET);
        shade(&mut mesh, Rect::from_x_y_ranges(x..=x + 1.0, middle..=middle + half), VIOLET, tip);
    }
    painter.add(mesh);
}

pub fn sung(painter: &Painter, rect: Rect, scale: Scale, tags: &Tags) {
    for span in &tags.sung {
        let x = Rangef::new(scale.x_of(span.start), scale.x_of(span.end)).intersection(rect.x_range());
        let strip = Rect::from_x_y_ranges(x, rect.y_range().shrink(3.0));
        if x.span() > 0.0 {
            painter.rect_filled(strip, 4, RAISED);
        }
        if x.span() > 44.0 {
            painter.text(
                strip.left_center() + vec2(7.0, 0.0),
                Align2::LEFT_CENTER,
                "sung",
                regular(11.0),
                DIM,
            );
        }
    }
}

pub fn tempo(painter: &Painter, rect: Rect, scale: Scale, tags: &Tags) {
    let Some(usual) = tags.tempo() else { return };
    painter.hline(rect.x_range(), rect.top() + 4.0, (1.0, RAISED));
    let reach =
        tags.tempo_curve().fold(4.0, |reach, (_, bpm)| (bpm - usual).abs().max(reach)).min(0.6 * usual);
    let half = rect.height() / 2.0 - 16.0;
    let y_of = |bpm: f64| rect.center().y - half * ((bpm - usual) / reach).clamp(-1.0, 1.0) as f32;
    painter.hline(rect.x_range(), y_of(usual), (1.0, RAISED));
    let points: Vec<_> = tags.tempo_curve().map(|(time, bpm)| pos2(scale.x_of(time), y_of(bpm))).collect();
    let first = points.partition_point(|point| point.x < rect.left()).saturating_sub(1);
    let last = points.len().min(points.partition_point(|point| point.x < rect.right()) + 1);
    painter.line(points[first..last].to_vec(), Stroke::new(1.75, SKY));
    for (bpm, unit) in [(usual + reach, " BPM"), (usual - reach, "")] {
        painter.text(
            pos2(scale.x.min, y_of(bpm)),
            Align2::LEFT_CENTER,
            format!("{bpm:.0}{unit}"),
            regular(11.0),
            DIM,
        );
    }
}

pub fn ruler(painter: &Painter, rect: Rect, scale: Scale) {
    painter.hline(rect.x_range(), rect.top(), (1.0, RAISED));
    let steps = [1.0, 2.0, 5.0, 10.0, 30.0, 60.0, 300.0, 600.0];
    let step = steps.into_iter().find(|step| scale.span / step < 14.0).unwrap_or(3600.0);
    for time in ((scale.left / step) as u32..).map(|count| f64::from(count) * step).take(16) {
        painter.vline(scale.x_of(time), rect.top()..=rect.top() + 6.0, (1.0, LINE));
        painter.text(
            pos2(scale.x_of(time) + 4.0, rect.center().y),
            Align2::LEFT_CENTER,
            clock(time),
            regular(11.0),
            DIM,
        );
    }
}
