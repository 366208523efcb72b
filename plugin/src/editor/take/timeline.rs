//! A take's waveform with its beats, bars, sung regions and tempo, and the gestures that edit it.

use egui::{
    Align2, CursorIcon, EventFilter, Key, Mesh, Painter, Rangef, Rect, Response, Role, Sense, Stroke,
    StrokeKind, Ui, WidgetInfo, pos2, vec2,
};
use tactus_takes::{Tag, Tags};

use crate::editor::theme::{
    AMBER, BACKGROUND, CORNER, DIM, LINE, MINT, RAISED, SKY, TEXT, VIOLET, beat_colour, bold, regular, shade,
};
use crate::editor::view::View;
use crate::state::TakeCommand;
use crate::take::{Edit, Take, edit};

const NARROWEST_SECONDS: f64 = 1.0;
/// How near the pointer has to be to a beat, in points.
const REACH: f32 = 6.0;
const NUDGE_SECONDS: f64 = 0.005;
/// Room at the sides, so that a beat on the first sample can be seen and grabbed.
pub const MARGIN: f32 = 14.0;

#[derive(Default)]
pub struct Timeline {
    pub selected: Option<usize>,
    /// The seconds at the left edge and across the width. `None` shows the whole take.
    zoom: Option<(f64, f64)>,
    /// Where the selected beat has been dragged to. It moves on release, as one step to undo.
    dragged_to: Option<f64>,
}

/// Seconds to points and back.
#[derive(Clone, Copy)]
struct Scale {
    x: Rangef,
    left: f64,
    span: f64,
}

impl Scale {
    fn x_of(self, time: f64) -> f32 {
        self.x.min + self.x.span() * ((time - self.left) / self.span) as f32
    }

    fn time_at(self, x: f32) -> f64 {
        self.left + self.span * f64::from((x - self.x.min) / self.x.span())
    }

    fn shows(self, time: f64) -> bool {
        self.x.expand(2.0 * MARGIN).contains(self.x_of(time))
    }
}

pub fn clock(seconds: f64) -> String {
    format!("{}:{:02}", seconds as u64 / 60, seconds as u64 % 60)
}

impl Timeline {
    pub fn show(&mut self, ui: &Ui, rect: Rect, view: &View, take: &Take) {
        let (tags, whole) = (&take.tags, take.tags.duration.max(NARROWEST_SECONDS));
        let (left, span) = self.zoom.unwrap_or((0.0, whole));
        let span = span.clamp(NARROWEST_SECONDS, whole);
        let scale = Scale { x: rect.x_range().shrink(MARGIN), left: left.clamp(0.0, whole - span), span };
        self.selected = self.selected.filter(|&index| index < tags.beats.len());

        let response = ui.interact(rect, ui.make_persistent_id("timeline"), Sense::click_and_drag());
        response.widget_info(|| WidgetInfo::labeled(Role::Canvas, true, "Beats"));
        self.obey_pointer(ui, &response, scale, view, tags);
        if response.has_focus() {
            self.obey_keys(ui, &response, scale, view, tags);
            ui.painter().rect_stroke(rect, CORNER, (1.0, LINE), StrokeKind::Inside);
        }

        let painter = ui.painter().with_clip_rect(rect.shrink(2.0));
        let (rest, ruler) = rect.split_top_bottom_at_y(rect.bottom() - 24.0);
        let (rest, curve) = rest.split_top_bottom_at_fraction(0.74);
        let (wave, sung) = rest.split_top_bottom_at_y(rest.bottom() - 22.0);
        if let Some(first) = self.selected {
            draw_lesson(
                &painter,
                wave.with_min_y(wave.top() + 32.0),
                scale,
                &tags.beats[take.stretch(first)],
            );
        }
        draw_waveform(&painter, wave.with_min_y(wave.top() + 38.0), scale, take);
        draw_sung(&painter, sung, scale, tags);
        draw_tempo(&painter, curve, scale, tags);
        draw_ruler(&painter, ruler, scale);
        self.draw_beats(&painter, wave, scale, tags);
        if let Some(now) = view.reading.timeline {
            painter.vline(scale.x_of(now - take.start), rect.y_range(), (1.5, TEXT));
        }
    }

    fn obey_pointer(&mut self, ui: &Ui, response: &Response, scale: Scale, view: &View, tags: &Tags) {
        let beat_at = |x: f32| {
            let distances = tags.beats.iter().map(|tag| (scale.x_of(tag.time) - x).abs()).enumerate();
            distances
                .filter(|(_, distance)| *distance <= REACH)
                .min_by(|a, b| a.1.total_cmp(&b.1))
                .map(|(index, _)| index)
        };
        if let Some(pointer) = response.hover_pos() {
            let (scroll, pinch) = ui.input(|input| (input.smooth_scroll_delta, input.zoom_delta()));
            if scroll != vec2(0.0, 0.0) || pinch != 1.0 {
                let span = (scale.span / f64::from(pinch * (scroll.y / 200.0).exp())).max(NARROWEST_SECONDS);
                let left = scale.time_at(pointer.x - scroll.x)
                    - (scale.time_at(pointer.x) - scale.left) * span / scale.span;
                self.zoom = Some((left, span));
            }
            if beat_at(pointer.x).is_some() {
                ui.ctx().set_cursor_icon(CursorIcon::ResizeHorizontal);
            }
        }
        if let Some(pointer) = response.interact_pointer_pos() {
            response.request_focus();
            if response.drag_started() || response.clicked() {
                self.selected = beat_at(ui.input(|input| input.pointer.press_origin()).unwrap_or(pointer).x);
            }
            match self.selected {
                Some(index) if response.dragged() => {
                    self.dragged_to = Some(edit::reachable(tags, index, scale.time_at(pointer.x)));
                }
                None if response.dragged() => {
                    self.zoom = Some((scale.time_at(scale.x.min - response.drag_delta().x), scale.span));
                }
                None if response.double_clicked() => {
                    let time = scale.time_at(pointer.x);
                    self.selected = edit::add(&mut tags.clone(), time);
                    view.take_command(TakeCommand::Edit(Edit::Add { time }));
                }
                _ => {}
            }
        }
        if let (Some(time), Some(index)) = (self.dragged_to.take_if(|_| !response.dragged()), self.selected) {
            view.take_command(TakeCommand::Edit(Edit::Move { index, time }));
        }
    }

    /// Left and right select; with Shift they move the beat. Up and down zoom.
    fn obey_keys(&mut self, ui: &Ui, response: &Response, scale: Scale, view: &View, tags: &Tags) {
        let arrows = EventFilter { horizontal_arrows: true, vertical_arrows: true, ..EventFilter::default() };
        ui.memory_mut(|memory| memory.set_focus_lock_filter(response.id, arrows));
        let pressed = |key| ui.input(|input| input.key_pressed(key));
        let step = isize::from(pressed(Key::ArrowRight)) - isize::from(pressed(Key::ArrowLeft));
        let zoom = i32::from(pressed(Key::ArrowDown)) - i32::from(pressed(Key::ArrowUp));
        match self.selected {
            Some(index) if pressed(Key::Delete) || pressed(Key::Backspace) => {
                view.take_command(TakeCommand::Edit(Edit::Delete(index)));
            }
            Some(index) if step != 0 && ui.input(|input| input.modifiers.shift) => {
                let time = tags.beats[index].time + NUDGE_SECONDS * step as f64;
                view.take_command(TakeCommand::Edit(Edit::Move { index, time }));
            }
            _ if step != 0 || zoom != 0 => {
                let index = self.selected.map_or(0, |index| index.saturating_add_signed(step));
                let Some(tag) = tags.beats.get(index) else { return };
                self.selected = Some(index);
                if zoom != 0 || !scale.x.contains(scale.x_of(tag.time)) {
                    let span = (scale.span * 2_f64.powi(zoom)).max(NARROWEST_SECONDS);
                    self.zoom = Some((tag.time - span / 2.0, span));
                }
            }
            _ => {}
        }
    }

    fn draw_beats(&self, painter: &Painter, rect: Rect, scale: Scale, tags: &Tags) {
        let beat_width = scale.x.span() * (60.0 / tags.tempo().unwrap_or(60.0) / scale.span) as f32;
        // Zoomed out, only every so many bars have a number, and at last only those have a line.
        let bars_apart = ((34.0 / (beat_width * f32::from(tags.meter))).ceil() as u32)
            .clamp(1, 1 << 20)
            .next_power_of_two();
        let mut bar = 0_u32;
        for (index, tag) in tags.beats.iter().enumerate() {
            bar += u32::from(tag.place == 1);
            let is_selected = self.selected == Some(index);
            let time = self.dragged_to.filter(|_| is_selected).unwrap_or(tag.time);
            let is_numbered = tag.place == 1 && (bar - 1).is_multiple_of(bars_apart);
            if !scale.shows(time) || !(is_selected || is_numbered || beat_width > 3.0) {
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
        }
    }
}

fn draw_waveform(painter: &Painter, rect: Rect, scale: Scale, take: &Take) {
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

/// The stretch that Teach would learn from.
fn draw_lesson(painter: &Painter, rect: Rect, scale: Scale, beats: &[Tag]) {
    let (Some(first), Some(last)) = (beats.first(), beats.last()) else { return };
    let band = Rect::from_x_y_ranges(scale.x_of(first.time)..=scale.x_of(last.time), rect.y_range());
    painter.rect_filled(band.intersect(rect), 0, SKY.gamma_multiply(0.09));
}

fn draw_sung(painter: &Painter, rect: Rect, scale: Scale, tags: &Tags) {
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

fn draw_tempo(painter: &Painter, rect: Rect, scale: Scale, tags: &Tags) {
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

fn draw_ruler(painter: &Painter, rect: Rect, scale: Scale) {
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
