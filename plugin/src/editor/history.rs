//! The scrolling spectrogram, with the beats that were sent and those that are foreseen.

use egui::{
    Align2, Color32, ColorImage, Rect, Shape, Stroke, StrokeKind, TextureHandle, TextureOptions, Ui, pos2,
    vec2,
};
use tactus_engine::frontend::{BANDS, FRAME_SECONDS};

use super::View;
use super::stage::describe;
use super::theme::{BACKGROUND, CORNER, EDGE, PANEL, TEXT, VIOLET, beat_colour, bold};
use crate::shared::Spectrogram;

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
pub struct History {
    /// With the count of frames at its right edge.
    picture: Option<(TextureHandle, u64)>,
}

impl History {
    pub fn show(&mut self, ui: &Ui, rect: Rect, view: &View) {
        let reading = &view.reading;
        ui.painter().rect_filled(rect, CORNER, PANEL);
        let painter = ui.painter().with_clip_rect(rect);
        let x_at = |time: f64| {
            rect.left()
                + rect.width()
                    * ((time - reading.now + PAST_SECONDS) / (PAST_SECONDS + FUTURE_SECONDS)) as f32
        };
        let (texture, count) = self.refresh(ui, view);
        let end = *count as f64 * FRAME_SECONDS;
        let span = x_at(end - Spectrogram::KEPT as f64 * FRAME_SECONDS)..=x_at(end);
        let whole = Rect::from_min_max(pos2(0.0, 0.0), pos2(1.0, 1.0));
        painter.image(texture.id(), Rect::from_x_y_ranges(span, rect.y_range()), whole, Color32::WHITE);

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

    fn refresh(&mut self, ui: &Ui, view: &View) -> &(TextureHandle, u64) {
        let spectrogram = view.shared.spectrogram.lock();
        let (count, options) = (spectrogram.count, TextureOptions::LINEAR);
        let picture = self.picture.get_or_insert_with(|| {
            (ui.ctx().load_texture("spectrogram", draw(&spectrogram), options), count)
        });
        if std::mem::replace(&mut picture.1, count) != count {
            picture.0.set(draw(&spectrogram), options);
        }
        picture
    }
}

fn draw(spectrogram: &Spectrogram) -> ColorImage {
    let mut image = ColorImage::filled([Spectrogram::KEPT, BANDS], PANEL);
    for (frame, x) in spectrogram.frames.iter().rev().zip((0..Spectrogram::KEPT).rev()) {
        for (level, y) in frame.iter().rev().zip(0..) {
            let height = level.clamp(0.0, 0.999) * (RAMP.len() - 1) as f32;
            image[(x, y)] = RAMP[height as usize].lerp_to_gamma(RAMP[height as usize + 1], height.fract());
        }
    }
    image
}
