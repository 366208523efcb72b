//! A take's waveform, beats, sung regions and tempo.

use std::ops::Range;
use std::path::Path;

use super::page::{BLUE, GREEN, INK, LEFT, PALE, Page, RED, RIGHT, Row};
use crate::error::{InFile, Result};
use crate::{Tags, Waveform};

/// The lanes of a row, in pixels from its top.
const WAVE: Range<f64> = 16.0..106.0;
const SUNG: Range<f64> = 109.0..113.0;
const TEMPO: Range<f64> = 124.0..168.0;
const HEIGHT: f64 = 176.0;
const WAVE_COLOUR: &str = "#a9b4c2";

/// Draws a take to the SVG file `to`.
pub fn plot_take(tags: &Tags, waveform: &Waveform, to: &Path) -> Result<()> {
    tags.check().in_file(to)?;
    let summary = match tags.tempo() {
        Some(bpm) => format!("{bpm:.1} BPM, {} beats a bar, {} beats", tags.meter, tags.beats.len()),
        None => "No beats".to_owned(),
    };
    let mut page = Page::new(&tags.name, &summary);
    let marks = [
        ("tempo", RED, 7.0, 1.0),
        ("singing", GREEN, 7.0, 2.0),
        ("beat", BLUE, 0.5, 7.0),
        ("bar", INK, 1.0, 7.0),
    ];
    for (name, colour, half_width, half_height) in marks {
        let (x, y) = page.legend(name);
        page.rectangle(x - half_width..x + half_width, y - half_height..y + half_height, colour);
    }

    let loudest = waveform.peak(0.0..tags.duration).max(f32::MIN_POSITIVE);
    let scale = tempo_scale(tags);
    for row in page.rows(0.0..tags.duration, HEIGHT) {
        draw_waveform(&mut page, &row, waveform, loudest);
        for span in tags.sung.iter().filter(|span| row.x(span.start) < row.x(span.end)) {
            page.rectangle(
                row.x(span.start)..row.x(span.end),
                row.top + SUNG.start..row.top + SUNG.end,
                GREEN,
            );
        }
        draw_beats(&mut page, &row, tags);
        if let Some(scale) = &scale {
            draw_tempo(&mut page, &row, tags, scale);
        }
    }
    page.save(to)
}

fn draw_waveform(page: &mut Page, row: &Row, waveform: &Waveform, loudest: f32) {
    let (middle, reach) = (row.top + WAVE.start.midpoint(WAVE.end), (WAVE.end - WAVE.start) / 2.0);
    let pixel = (row.span.end - row.span.start) / (RIGHT - LEFT);
    let columns = (0..(RIGHT - LEFT) as u32).map(f64::from).map(|column| {
        let time = row.span.start + column * pixel;
        (LEFT + column, reach * f64::from(waveform.peak(time..time + pixel) / loudest))
    });
    let edge =
        |side: f64| columns.clone().map(move |(x, level)| format!("{x} {:.1} ", middle + side * level));
    page.fill(&format!("M{}Z", edge(-1.0).chain(edge(1.0).rev()).collect::<String>()), WAVE_COLOUR);
}

fn draw_beats(page: &mut Page, row: &Row, tags: &Tags) {
    let beats: Vec<_> = tags.beats.iter().filter(|beat| row.span.contains(&beat.time)).collect();
    let has_room_for_numbers = beats.len() <= 110;
    for beat in beats {
        let x = row.x(beat.time);
        let (colour, width) = if beat.place == 1 { (INK, 2.0) } else { (BLUE, 0.8) };
        page.line((x, row.top + WAVE.start), (x, row.top + WAVE.end), colour, width);
        if has_room_for_numbers {
            page.label(x, row.top + WAVE.start - 4.0, "middle", &beat.place.to_string());
        }
    }
}

/// Round tempos that hold the whole curve, at least 10 BPM apart so that a steady take looks steady.
fn tempo_scale(tags: &Tags) -> Option<Range<f64>> {
    let tempos = || tags.tempo_curve().map(|(_, bpm)| bpm);
    let (low, high) = (tempos().reduce(f64::min)?, tempos().reduce(f64::max)?);
    let middle = low.midpoint(high);
    Some((low.min(middle - 4.0) / 5.0).floor() * 5.0..(high.max(middle + 4.0) / 5.0).ceil() * 5.0)
}

fn draw_tempo(page: &mut Page, row: &Row, tags: &Tags, scale: &Range<f64>) {
    let y = |bpm: f64| {
        row.top + TEMPO.end - (TEMPO.end - TEMPO.start) * (bpm - scale.start) / (scale.end - scale.start)
    };
    for bpm in [scale.start, scale.end] {
        page.line((LEFT, y(bpm)), (RIGHT, y(bpm)), PALE, 1.0);
        page.label(LEFT - 8.0, y(bpm) + 4.0, "end", &format!("{bpm} BPM"));
    }
    let mut path = String::new();
    for ((start, bpm), next) in tags.tempo_curve().zip(tags.beats.iter().skip(1)) {
        if row.x(start) < row.x(next.time) {
            let command = if path.is_empty() { 'M' } else { 'L' };
            path += &format!("{command}{:.1} {:.1}H{:.1}", row.x(start), y(bpm), row.x(next.time));
        }
    }
    page.stroke(&path, RED, 1.6);
}
