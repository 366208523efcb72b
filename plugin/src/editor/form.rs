//! Cards and labelled rows, for the pages of settings.

use egui::{
    Align, Button, ComboBox, DragValue, Frame, Label, Layout, ProgressBar, Rect, Response, RichText, Role,
    ScrollArea, Sense, Slider, StrokeKind, TextEdit, Ui, WidgetInfo, pos2, vec2,
};
use nice_plug::prelude::{BoolParam, IntParam, Param, ParamSetter};

use super::theme::{BACKGROUND, CORNER, DIM, EDGE, GAP, LINE, MINT, PANEL, RED, TEXT, bold};
use crate::ports::Health;
use crate::state::JobStatus;

const LABEL_WIDTH: f32 = 112.0;

pub fn two_columns(ui: &mut Ui, left: impl FnOnce(&mut Ui), right: impl FnOnce(&mut Ui)) {
    ScrollArea::vertical().auto_shrink(false).show(ui, |ui| {
        ui.spacing_mut().item_spacing = vec2(GAP, GAP);
        ui.columns_const(|[first, second]| {
            left(first);
            right(second);
        });
    });
}

/// A titled panel. `status` is how its output is doing, with what to say if all is well.
pub fn card(ui: &mut Ui, title: &str, status: Option<(&Health, &str)>, contents: impl FnOnce(&mut Ui)) {
    Frame::new().fill(PANEL).stroke((1.0, EDGE)).corner_radius(CORNER).inner_margin(vec2(16.0, 12.0)).show(
        ui,
        |ui| {
            ui.set_width(ui.available_width());
            ui.spacing_mut().item_spacing = vec2(8.0, 13.0);
            ui.horizontal(|ui| {
                ui.label(RichText::new(title).font(bold(16.0)));
                let text = match status {
                    None => return,
                    Some((Health::Off, _)) => RichText::new("○ Off").color(DIM),
                    Some((Health::Working, detail)) => RichText::new(format!("✓ {detail}")).color(MINT),
                    Some((Health::Failing(reason), _)) => RichText::new(format!("⚠ {reason}")).color(RED),
                };
                ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
                    ui.add(Label::new(text.small()).truncate())
                });
            });
            ui.with_layout(Layout::top_down(Align::Min), contents);
        },
    );
}

/// Makes a column's last card reach the bottom of the page. Call it first in that card.
pub fn fill(ui: &mut Ui) {
    ui.set_min_height(ui.available_height());
}

/// A button whose `help` shows even while it is disabled.
pub fn tool(ui: &mut Ui, is_enabled: bool, name: &str, help: &str) -> Response {
    ui.add_enabled(is_enabled, Button::new(name)).on_hover_text(help).on_disabled_hover_text(help)
}

/// The button for the step that comes next.
pub fn primary(ui: &mut Ui, is_enabled: bool, name: &str) -> Response {
    let button = Button::new(RichText::new(name).font(bold(14.0)).color(BACKGROUND)).fill(MINT);
    ui.add_enabled(is_enabled, button.min_size(vec2(84.0, 0.0)))
}

/// A job's progress with a way to cancel it, or what came of it. Gives whether there was either.
pub fn job_status(ui: &mut Ui, job: &JobStatus, cancel: impl FnOnce()) -> bool {
    match job {
        JobStatus::Idle => return false,
        JobStatus::Running(progress) => {
            let (name, share) = progress.get();
            ui.label(format!("{name}…"));
            let width = (ui.available_size_before_wrap().x - 90.0).clamp(20.0, 240.0);
            ui.add(ProgressBar::new(share).desired_width(width).desired_height(8.0).fill(MINT));
            if ui.button("Cancel").clicked() {
                cancel();
            }
        }
        JobStatus::Done(Ok(news)) => _ = ui.colored_label(MINT, format!("✓ {news}")),
        JobStatus::Done(Err(problem)) => _ = ui.colored_label(RED, format!("⚠ {problem}")),
    }
    true
}

/// Gives a painted area a name for screen readers, and a tooltip.
pub fn describe(ui: &Ui, rect: Rect, name: &str, help: &str) {
    let response = ui.interact(rect, ui.make_persistent_id(help), Sense::hover());
    response.widget_info(|| WidgetInfo::labeled(Role::Label, true, name));
    response.on_hover_text_at_pointer(help);
}

/// A control with its name to the left, and one tooltip for both.
pub fn row(ui: &mut Ui, name: &str, help: &str, control: impl FnOnce(&mut Ui) -> Response) {
    ui.horizontal(|ui| {
        let label = ui.label(RichText::new(name).color(DIM)).on_hover_text(help);
        ui.add_space((LABEL_WIDTH - label.rect.width()).max(0.0));
        control(ui).labelled_by(label.id).on_hover_text(help);
    });
}

pub fn switch(ui: &mut Ui, is_on: &mut bool) -> Response {
    let (rect, mut response) = ui.allocate_exact_size(vec2(40.0, 22.0), Sense::click());
    if response.clicked() {
        *is_on = !*is_on;
        response.mark_changed();
    }
    response.widget_info(|| WidgetInfo { selected: Some(*is_on), ..WidgetInfo::new(Role::CheckBox) });
    let travel = ui.ctx().animate_bool(response.id, *is_on);
    ui.painter().rect_filled(rect, 11, LINE.lerp_to_gamma(MINT, travel));
    let knob = pos2(rect.left() + 11.0 + 18.0 * travel, rect.center().y);
    ui.painter().circle_filled(knob, 8.0, DIM.lerp_to_gamma(BACKGROUND, travel));
    if response.has_focus() {
        ui.painter().rect_stroke(rect.expand(1.0), 12, (1.5, TEXT), StrokeKind::Outside);
    }
    response
}

/// A menu that fills the row. It gives what was picked.
pub fn menu<T>(ui: &mut Ui, current: &str, options: Vec<(String, T)>, on_pick: impl FnOnce(T)) -> Response {
    let menu = ComboBox::from_id_salt(ui.next_auto_id()).selected_text(current).width(ui.available_width());
    let shown = menu.truncate().show_ui(ui, |ui| {
        let picked =
            options.into_iter().filter(|(name, _)| ui.selectable_label(name == current, name).clicked());
        picked.last()
    });
    if let Some((_, value)) = shown.inner.flatten() {
        on_pick(value);
    }
    shown.response
}

/// Text that changes only once the user leaves it, so that nothing is sent to half an address.
pub fn text(ui: &mut Ui, width: f32, value: &mut String) -> Response {
    let id = ui.next_auto_id().with("draft");
    let mut draft = ui.data_mut(|data| data.remove_temp::<String>(id)).unwrap_or_else(|| value.clone());
    let response =
        ui.add(TextEdit::singleline(&mut draft).desired_width(width).char_limit(253).margin(vec2(8.0, 4.0)));
    if response.has_focus() {
        ui.data_mut(|data| data.insert_temp(id, draft));
    } else if response.lost_focus() && !ui.input(|input| input.key_pressed(egui::Key::Escape)) {
        *value = draft;
    }
    response
}

/// Controls that stand for parameters, and tell the host of each gesture.
pub struct Knobs<'a>(pub &'a ParamSetter<'a>);

impl Knobs<'_> {
    pub fn switch(&self, ui: &mut Ui, param: &BoolParam) -> Response {
        let mut is_on = param.value();
        let response = switch(ui, &mut is_on);
        self.report(&response, param, param.preview_normalized(is_on));
        response
    }

    pub fn number(&self, ui: &mut Ui, param: &IntParam) -> Response {
        let mut value = param.value();
        let range = param.preview_plain(0.0)..=param.preview_plain(1.0);
        let field = DragValue::new(&mut value).range(range).speed(0.2).update_while_editing(false);
        let name =
            |value: f64, _| param.normalized_value_to_string(param.preview_normalized(value as i32), false);
        let parse = |text: &str| Some(param.preview_plain(param.string_to_normalized_value(text)?).into());
        let response = ui.add(field.custom_formatter(name).custom_parser(parse));
        self.report(&response, param, param.preview_normalized(value));
        response
    }

    pub fn slider(&self, ui: &mut Ui, param: &impl Param) -> Response {
        let mut value = param.unmodulated_normalized_value();
        ui.spacing_mut().slider_width = ui.available_width() - 74.0;
        let visuals = ui.visuals_mut();
        visuals.selection.bg_fill = MINT;
        for look in [&mut visuals.widgets.inactive, &mut visuals.widgets.hovered, &mut visuals.widgets.active]
        {
            (look.expansion, look.fg_stroke.width) = (-5.0, 5.5);
        }
        let response = ui.add(Slider::new(&mut value, 0.0..=1.0).show_value(false).smart_aim(false));
        ui.label(param.to_string());
        self.report(&response, param, value);
        response
    }

    /// A button for each step of a parameter that has a few.
    pub fn choice(&self, ui: &mut Ui, param: &impl Param) -> Response {
        let steps = param.step_count().unwrap_or(1);
        let buttons = |ui: &mut Ui| {
            ui.spacing_mut().item_spacing.x = 3.0;
            ui.spacing_mut().button_padding.x = 9.0;
            for value in (0..=steps).map(|step| step as f32 / steps as f32) {
                let is_chosen = param.preview_plain(value) == param.unmodulated_plain_value();
                let button = Button::new(param.normalized_value_to_string(value, false)).selected(is_chosen);
                let mut response = ui.add(button);
                if response.clicked() {
                    response.mark_changed();
                    self.report(&response, param, value);
                }
            }
        };
        ui.scope(buttons).response
    }

    /// Like [`Self::choice`], for more steps than fit in a row.
    pub fn menu(&self, ui: &mut Ui, param: &impl Param) -> Response {
        let (steps, mut picked) = (param.step_count().unwrap_or(1), None);
        let values = (0..=steps).map(|step| step as f32 / steps as f32);
        let options = values.map(|value| (param.normalized_value_to_string(value, false), value)).collect();
        let mut response = menu(ui, &param.to_string(), options, |value| picked = Some(value));
        if let Some(value) = picked {
            response.mark_changed();
            self.report(&response, param, value);
        }
        response
    }

    fn report(&self, response: &Response, param: &impl Param, normalized: f32) {
        // Held down, the gesture lasts until the release, so that the host records one move.
        let was_open = response.ctx.data(|data| data.get_temp(response.id.with("gesture"))).unwrap_or(false);
        let is_open = was_open || response.changed();
        if is_open && !was_open {
            self.0.begin_set_parameter(param);
        }
        if response.changed() {
            self.0.set_parameter_normalized(param, normalized);
        }
        let stays_open = is_open && response.is_pointer_button_down_on();
        if is_open && !stays_open {
            self.0.end_set_parameter(param);
        }
        response.ctx.data_mut(|data| data.insert_temp(response.id.with("gesture"), stays_open));
    }
}
