//! The gestures that select and correct a take's beats.

use std::ops::Range;
use std::sync::Arc;

use egui::{
    CursorIcon, EventFilter, Key, Modifiers, Pos2, Rect, Response, Role, Sense, StrokeKind, Ui, WidgetInfo,
    vec2,
};
use tactus_takes::edit::{Doubt, beat_at, reachable};
use tactus_takes::{Tags, Waveform};

use super::draw;
use super::scale::{MARGIN, Scale};
use crate::editor::theme::{BACKGROUND, CORNER, DIM, LINE, SKY, TEXT};
use crate::editor::view::View;
use crate::take::{Edit, Take, nearest_onset};

const NARROWEST_SECONDS: f64 = 1.0;
/// How near the pointer has to be to a beat, or a dragged beat to an onset, in points.
const REACH: f32 = 6.0;
/// The seconds over which a drag snaps, however far the view is zoomed in or out.
const SNAP_SECONDS: (f64, f64) = (0.02, 0.1);
const NUDGE_SECONDS: f64 = 0.005;

#[derive(Default)]
pub struct Timeline {
    /// The time of the selected beat, which unlike its index outlasts a new fit.
    beat: Option<f64>,
    pub stretch: Option<Range<f64>>,
    /// Where listening starts, in seconds.
    pub cursor: f64,
    /// The seconds at the left edge and across the width. `None` shows the whole take.
    zoom: Option<(f64, f64)>,
    drag: Option<Drag>,
    /// The outline of the take that all this belongs to.
    waveform: Arc<Waveform>,
}

#[derive(Clone, Copy)]
enum Drag {
    /// The selected beat is shown at this time. It moves on release, as one step to undo.
    Beat(f64),
    /// A stretch is being selected from this time.
    Stretch(f64),
    Pan,
}

impl Timeline {
    /// The index of the selected beat.
    pub fn selected(&self, tags: &Tags) -> Option<usize> {
        beat_at(tags, self.beat?)
    }

    fn select(&mut self, time: f64) {
        (self.beat, self.cursor) = (Some(time), time);
    }

    /// Puts `time` in the middle, if it is out of sight.
    fn reveal(&mut self, time: f64) {
        if let Some((left, span)) =
            self.zoom.as_mut().filter(|(left, span)| !(*left..left + span).contains(&time))
        {
            *left = time - *span / 2.0;
        }
    }

    /// Selects the least sure beat of the doubtful bar after the selected one, or else of the worst. Listening will start
    /// a bar earlier.
    pub fn next_doubt(&mut self, tags: &Tags, doubts: &[Doubt]) {
        let current = self
            .selected(tags)
            .and_then(|index| doubts.iter().position(|doubt| doubt.beats.contains(&index)));
        let Some(doubt) = current.and_then(|current| doubts.get(current + 1)).or(doubts.first()) else {
            return;
        };
        let least =
            tags.beats[doubt.beats.clone()].iter().min_by(|a, b| a.confidence.total_cmp(&b.confidence));
        let lead_in = tags.beats[doubt.beats.start.saturating_sub(tags.meter.into())].time;
        (self.beat, self.cursor, self.stretch) = (least.map(|tag| tag.time), lead_in, None);
        least.into_iter().for_each(|tag| self.reveal(tag.time));
    }

    /// `taps` are those of a stretch that is being tapped over.
    pub fn show(&mut self, ui: &Ui, rect: Rect, view: &View, take: &Take, taps: &[f64]) {
        if self.waveform != take.waveform {
            *self = Self { waveform: Arc::clone(&take.waveform), ..Self::default() };
        }
        let (tags, whole) = (&take.tags, take.tags.duration.max(NARROWEST_SECONDS));
        let playhead = view.reading.audition.map(|(time, _)| time);
        if let Some(time) = playhead.filter(|_| self.drag.is_none() && self.stretch.is_none()) {
            self.reveal(time);
        }
        let (left, span) = self.zoom.unwrap_or((0.0, whole));
        let span = span.clamp(NARROWEST_SECONDS, whole);
        let scale = Scale { x: rect.x_range().shrink(MARGIN), left: left.clamp(0.0, whole - span), span };
        self.zoom = self.zoom.map(|_| (scale.left, span));
        let (rest, ruler) = rect.split_top_bottom_at_y(rect.bottom() - 24.0);
        let (rest, curve) = rest.split_top_bottom_at_fraction(0.74);
        let (wave, sung) = rest.split_top_bottom_at_y(rest.bottom() - 22.0);

        let response = ui.interact(rect, ui.make_persistent_id("timeline"), Sense::click_and_drag());
        response.widget_info(|| WidgetInfo::labeled(Role::Canvas, true, "Beats"));
        self.obey_pointer(ui, &response, wave, scale, view, tags);
        if response.has_focus() {
            self.obey_keys(ui, &response, scale, view, tags);
            ui.painter().rect_stroke(rect, CORNER, (1.0, LINE), StrokeKind::Inside);
        }

        let (painter, below_heads) =
            (ui.painter().with_clip_rect(rect.shrink(2.0)), wave.with_min_y(wave.top() + 32.0));
        for gap in &take.corrections.gaps {
            draw::band(&painter, below_heads, scale, gap, BACKGROUND.gamma_multiply(0.6));
        }
        if let Some(stretch) = &self.stretch {
            draw::band(&painter, rect, scale, stretch, SKY.gamma_multiply(0.16));
        }
        draw::waveform(&painter, wave.with_min_y(wave.top() + 44.0), scale, take);
        draw::ticks(&painter, wave, scale, view.state.takes.audio.onsets(), 6.0, DIM);
        draw::sung(&painter, sung, scale, tags);
        draw::tempo(&painter, curve, scale, tags);
        draw::ruler(&painter, ruler, scale);
        let shown_at =
            |index: usize| if let Some(Drag::Beat(time)) = self.drag { time } else { tags.beats[index].time };
        draw::beats(&painter, wave, scale, take, self.selected(tags).map(|index| (index, shown_at(index))));
        draw::ticks(&painter, wave, scale, taps, below_heads.height(), SKY);
        draw::ticks(&painter, rect, scale, &[self.cursor], ruler.height(), TEXT);
        if let Some(time) = playhead.or(view.reading.timeline.map(|time| time - take.start)) {
            painter.vline(scale.x_of(time), rect.y_range(), (1.5, TEXT));
        }
    }

    fn obey_pointer(
        &mut self,
        ui: &Ui,
        response: &Response,
        wave: Rect,
        scale: Scale,
        view: &View,
        tags: &Tags,
    ) {
        let beat_under = |pointer: Pos2| {
            let distance = |time: &f64| (scale.x_of(*time) - pointer.x).abs();
            let near = tags.beats.iter().map(|tag| tag.time).filter(|time| distance(time) <= REACH);
            near.min_by(|a, b| distance(a).total_cmp(&distance(b))).filter(|_| pointer.y < wave.bottom())
        };
        if let Some(pointer) = response.hover_pos() {
            let (scroll, pinch) = ui.input(|input| (input.smooth_scroll_delta, input.zoom_delta()));
            if scroll != vec2(0.0, 0.0) || pinch != 1.0 {
                let span = (scale.span / f64::from(pinch * (scroll.y / 200.0).exp())).max(NARROWEST_SECONDS);
                let left = scale.time_at(pointer.x - scroll.x)
                    - (scale.time_at(pointer.x) - scale.left) * span / scale.span;
                self.zoom = Some((left, span));
            }
            if beat_under(pointer).is_some() {
                ui.ctx().set_cursor_icon(CursorIcon::ResizeHorizontal);
            }
        }
        let (modifiers, origin) = ui.input(|input| (input.modifiers, input.pointer.press_origin()));
        if let Some(pointer) = response.interact_pointer_pos() {
            response.request_focus();
            let time_at = |pointer: Pos2| scale.time_at(pointer.x).clamp(0.0, tags.duration);
            let (origin, time) = (origin.unwrap_or(pointer), time_at(pointer));
            let reach =
                (scale.span * f64::from(REACH / scale.x.span())).clamp(SNAP_SECONDS.0, SNAP_SECONDS.1);
            let onset =
                nearest_onset(view.state.takes.audio.onsets(), time, reach).filter(|_| !modifiers.shift);
            if response.drag_started() {
                self.drag = Some(match beat_under(origin) {
                    Some(beat) => {
                        self.select(beat);
                        Drag::Beat(beat)
                    }
                    None if modifiers.shift || origin.y >= wave.bottom() => Drag::Stretch(time_at(origin)),
                    None => Drag::Pan,
                });
            } else if response.double_clicked() && beat_under(origin).is_none() {
                self.select(onset.unwrap_or(time));
                view.edit(Edit::Add(onset.unwrap_or(time)));
            } else if response.clicked() {
                (self.beat, self.stretch) = (beat_under(origin), None);
                self.cursor = self.beat.unwrap_or(time);
            }
            match (self.drag, self.selected(tags)) {
                (Some(Drag::Beat(_)), Some(index)) => {
                    self.drag = Some(Drag::Beat(reachable(tags, index, onset.unwrap_or(time))))
                }
                (Some(Drag::Stretch(from)), _) => {
                    self.stretch = Some(from.min(time)..from.max(time)).filter(|span| !span.is_empty())
                }
                (Some(Drag::Pan), _) => {
                    self.zoom = Some((scale.time_at(scale.x.min - response.drag_delta().x), scale.span))
                }
                _ => {}
            }
        }
        if let Some(Drag::Beat(to)) = self.drag.take_if(|_| !response.dragged()) {
            self.move_selected(to, modifiers, view);
        }
    }

    fn move_selected(&mut self, to: f64, modifiers: Modifiers, view: &View) {
        let Some(from) = self.beat else { return };
        // Some window managers keep Alt with a drag for themselves.
        view.edit(if modifiers.alt || modifiers.command {
            Edit::MoveAlone { from, to }
        } else {
            Edit::Move { from, to }
        });
        self.select(to);
    }

    /// Left and right select; with Shift they move the beat. Up and down zoom.
    fn obey_keys(&mut self, ui: &Ui, response: &Response, scale: Scale, view: &View, tags: &Tags) {
        let arrows = EventFilter { horizontal_arrows: true, vertical_arrows: true, ..EventFilter::default() };
        ui.memory_mut(|memory| memory.set_focus_lock_filter(response.id, arrows));
        let (pressed, modifiers) =
            (|key| ui.input(|input| input.key_pressed(key)), ui.input(|input| input.modifiers));
        let step = isize::from(pressed(Key::ArrowRight)) - isize::from(pressed(Key::ArrowLeft));
        let zoom = i32::from(pressed(Key::ArrowDown)) - i32::from(pressed(Key::ArrowUp));
        let deletes = pressed(Key::Delete) || pressed(Key::Backspace);
        match (self.selected(tags), &self.stretch) {
            (_, Some(stretch)) if deletes => view.edit(Edit::Clear(stretch.clone())),
            (Some(index), _) if deletes => view.edit(Edit::Delete(tags.beats[index].time)),
            (Some(index), _) if step != 0 && modifiers.shift => {
                let to = reachable(tags, index, tags.beats[index].time + NUDGE_SECONDS * step as f64);
                self.move_selected(to, modifiers, view);
            }
            (selected, _) if step != 0 || zoom != 0 => {
                let after_cursor = tags.beats.partition_point(|tag| tag.time < self.cursor);
                let index = selected.map_or(after_cursor.saturating_add_signed(step.min(0)), |index| {
                    index.saturating_add_signed(step)
                });
                let Some(tag) = tags.beats.get(index) else { return };
                self.select(tag.time);
                if zoom != 0 {
                    let span = (scale.span * 2_f64.powi(zoom)).max(NARROWEST_SECONDS);
                    self.zoom = Some((tag.time - span / 2.0, span));
                }
                self.reveal(tag.time);
            }
            _ => {}
        }
    }

    /// Makes the stretch start or end at the cursor, with any beat that is there.
    pub fn mark(&mut self, is_start: bool, duration: f64) {
        const ROOM: f64 = 0.05;
        let Range { start, end } = self.stretch.clone().unwrap_or(0.0..duration);
        self.stretch = Some(match is_start {
            true => (self.cursor - ROOM).max(0.0)..if end > self.cursor { end } else { duration },
            false => (if start < self.cursor { start } else { 0.0 })..(self.cursor + ROOM).min(duration),
        });
    }
}
