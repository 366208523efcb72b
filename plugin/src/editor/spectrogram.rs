//! The scrolling spectrogram, with the beats that were sent and those that are foreseen.

use std::collections::VecDeque;

use egui::{
    Align2, Color32, ColorImage, Rect, Shape, Stroke, StrokeKind, TextureHandle, TextureId, TextureOptions,
    Ui, pos2, vec2,
};
use tactus_engine::frontend::{BANDS, FRAME_SECONDS, Frame};

use super::form::describe;
use super::theme::{BACKGROUND, CORNER, EDGE, PANEL, TEXT, VIOLET, beat_colour, bold};
use super::view::View;
use crate::analysis::Monitor;

const PAST_SECONDS: f64 = 6.0;
const FUTURE_SECONDS: f64 = 2.0;
/// From silence to the loudest. Blues and violets, so that the beats' own colours stand out.
const RAMP: [Color32; 5] = [
    PANEL,
    Color32::from_rgb(24, 30, 58),
    Color32::from_rgb(52, 56, 138),
    VIOLET,
    Color32::from_rgb(240, 226, 255),
];

#[derive(Default)]
pub struct Spectrogram {
    frames: VecDeque<Frame>,
    /// The number of the frame after those.
    next: u64,
    texture: Option<TextureHandle>,
}

impl Spectrogram {
    pub fn show(&mut self, ui: &Ui, rect: Rect, view: &View) {
        let reading = &view.reading;
        ui.painter().rect_filled(rect, CORNER, PANEL);
        let painter = ui.painter().with_clip_rect(rect);
        let x_at = |time: f64| {
            rect.left()
                + rect.width()
                    * ((time - reading.now + PAST_SECONDS) / (PAST_SECONDS + FUTURE_SECONDS)) as f32
        };
        let texture = self.refresh(ui, &view.remote.monitor);
        let end = self.next as f64 * FRAME_SECONDS;
        let span = x_at(end - Monitor::FRAMES as f64 * FRAME_SECONDS)..=x_at(end);
        let whole = Rect::from_min_max(pos2(0.0, 0.0), pos2(1.0, 1.0));
        painter.image(texture, Rect::from_x_y_ranges(span, rect.y_range()), whole, Color32::WHITE);

        painter.rect_filled(rect.with_min_x(x_at(reading.now)), 0, EDGE.gamma_multiply(0.6));

        let mark = |time, place, is_foreseen| {
            let (colour, head) = (beat_colour(place), pos2(x_at(time), rect.top() + 16.0));
            let line = [head + vec2(0.0, 9.0), pos2(head.x, rect.bottom())];
            let stroke = Stroke::new(if place == 1 { 2.5 } else { 1.25 }, colour);
            if is_foreseen {
                painter.extend(Shape::dashed_line(&line, stroke, 5.0, 5.0));
                painter.circle(head, 9.0, PANEL, (1.25, colour));
            } else {
                painter.line_segment(line, stroke);
                painter.circle_filled(head, 10.0, colour);
            }
            let ink = if is_foreseen { colour } else { BACKGROUND };
            painter.text(head, Align2::CENTER_CENTER, place, bold(12.0), ink);
        };
        reading.past_beats.into_iter().flatten().for_each(|(time, place)| mark(time, place, false));
        if let (Some(position), Some(estimate)) = (reading.position, reading.estimate) {
            let reach = position + FUTURE_SECONDS * estimate.bpm / 60.0;
            for number in position as u32 + 1..=reach as u32 + 1 {
                let time = reading.now + (f64::from(number) - position) * 60.0 / estimate.bpm;
                mark(time, (number % u32::from(estimate.meter.max(1))) as u8 + 1, true);
            }
        }
        painter.vline(x_at(reading.now), rect.y_range(), (2.0, TEXT));
        // Rounds the picture's corners.
        painter.rect_stroke(rect, CORNER, (f32::from(CORNER), BACKGROUND), StrokeKind::Outside);
        painter.rect_stroke(rect, CORNER, (1.0, EDGE), StrokeKind::Inside);
        describe(
            ui,
            rect,
            "Spectrogram",
            "What Tactus hears, with the beats sent (solid) and foreseen (dashed).",
        );
    }

    fn refresh(&mut self, ui: &Ui, monitor: &Monitor) -> TextureId {
        let mut has_changed = false;
        for (number, frame) in monitor.frames() {
            let kept = if number == self.next { Monitor::FRAMES - 1 } else { 0 };
            self.frames.drain(..self.frames.len().saturating_sub(kept));
            self.frames.push_back(frame);
            (self.next, has_changed) = (number + 1, true);
        }
        let options = TextureOptions::LINEAR;
        let texture = self
            .texture
            .get_or_insert_with(|| ui.ctx().load_texture("spectrogram", draw(&self.frames), options));
        if has_changed {
            texture.set(draw(&self.frames), options);
        }
        texture.id()
    }
}

fn draw(frames: &VecDeque<Frame>) -> ColorImage {
    let mut image = ColorImage::filled([Monitor::FRAMES, BANDS], PANEL);
    for (frame, x) in frames.iter().rev().zip((0..Monitor::FRAMES).rev()) {
        for (level, y) in frame.iter().rev().zip(0..) {
            let height = level.clamp(0.0, 0.999) * (RAMP.len() - 1) as f32;
            image[(x, y)] = RAMP[height as usize].lerp_to_gamma(RAMP[height as usize + 1], height.fract());
        }
    }
    image
}
