//! The editor: a header, and one page at a time.

mod actions;
mod browser;
mod edits;
mod form;
mod header;
mod history;
mod outputs;
mod setup;
mod stage;
mod take;
mod teach;
mod theme;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Duration;

use egui::{Context, Ui, UiBuilder, Vec2, ViewportCommand, vec2};
use nice_plug::context::gui::GuiContext;
use nice_plug::editor::dpi::LogicalSize;
use nice_plug::prelude::{ParamSetter, ResizeHint};
use nice_plug_egui::baseview::HandlerError;
use nice_plug_egui::resizable_window::ResizableWindow;
use nice_plug_egui::{
    EguiEditor, EguiEditorState, EguiNiceSettings, Frame, Key, KeyCapture, NiceEguiApp, RepaintNotifier,
};

use self::edits::Snapshot;
use self::history::History;
use self::take::TakePage;
use self::teach::TeachPage;
use self::theme::GAP;
use crate::shared::{Reading, Shared};
use crate::standalone::{self, Session};

const SIZE: Vec2 = vec2(1000.0, 660.0);
const MIN_SIZE: Vec2 = vec2(800.0, 520.0);
const HEADER_HEIGHT: f32 = 40.0;
/// With no new block for this many seconds, the host has stopped running the plugin.
const IDLE_SECONDS: f64 = 1.0;

/// The editor asks for its own frames, so the wrapper's poll is as good as off. Under X11, a poll that comes
/// before the host has shown the window leaves it blank for good.
const REPAINT_POLL: Duration = Duration::from_secs(3600);

pub type Window = EguiEditor<App>;

pub fn create(shared: Arc<Shared>) -> Option<Window> {
    let hint = ResizeHint::resizable().with_min_logical_size(LogicalSize::new(MIN_SIZE.x, MIN_SIZE.y));
    nice_plug_egui::create_egui_editor(
        EguiEditorState::from_size(LogicalSize::new(SIZE.x, SIZE.y), 1.0),
        RepaintNotifier::new(),
        EguiNiceSettings::new()
            .with_tile("Tactus")
            .with_resize_hint(hint)
            .with_repaint_poll_interval(REPAINT_POLL),
        App { shared, open: None },
    )
}

pub struct App {
    shared: Arc<Shared>,
    open: Option<(GuiContext, Editor)>,
}

impl NiceEguiApp for App {
    fn build(&mut self, context: Context, gui: GuiContext, _: &mut Frame) -> Result<(), HandlerError> {
        theme::apply(&context);
        self.open = Some((gui, Editor::default()));
        Ok(())
    }

    fn ui(&mut self, ui: &mut Ui, frame: &mut Frame) {
        let Some((gui, editor)) = &mut self.open else { return };
        if standalone::session().is_some_and(Session::should_close) {
            ui.ctx().send_viewport_cmd(ViewportCommand::Close);
        }
        // The space bar stays the host's, unless something here has the focus.
        let space = KeyCapture::IgnoreKeys(vec![Key::Character(" ".into())]);
        frame.set_key_capture(if ui.ctx().egui_wants_keyboard_input() {
            KeyCapture::CaptureAll
        } else {
            space
        });
        let show = |ui: &mut Ui| editor.show(ui, &self.shared, &gui.param_setter());
        let window = ResizableWindow::new("window").min_size(MIN_SIZE);
        if catch_unwind(AssertUnwindSafe(|| window.show(ui, show))).is_err() {
            *editor = Editor::default();
        }
    }

    fn editor_closed(&mut self) {
        self.shared.params.bindings.learn(None);
        self.open = None;
        standalone::session().inspect(|session| session.window_closed());
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum Page {
    #[default]
    Stage,
    Outputs,
    Setup,
    Take,
    Teach,
}

impl Page {
    const ALL: [Self; 5] = [Self::Stage, Self::Outputs, Self::Setup, Self::Take, Self::Teach];
}

/// What every page is drawn from.
struct View<'a> {
    shared: &'a Shared,
    setter: &'a ParamSetter<'a>,
    reading: Reading,
    /// Whether the host is running the plugin.
    is_running: bool,
}

#[derive(Default)]
struct Editor {
    page: Page,
    history: History,
    take: TakePage,
    teach: TeachPage,
    /// The audio's time when it last moved, and the editor's time then.
    last_block: (f64, f64),
}

impl Editor {
    fn show(&mut self, ui: &mut Ui, shared: &Shared, setter: &ParamSetter) {
        let (mut reading, time) = (shared.reading(), ui.input(|input| input.time));
        if reading.now != self.last_block.0 {
            self.last_block = (reading.now, time);
        }
        let is_running = time - self.last_block.1 < IDLE_SECONDS;
        if !is_running {
            reading = Reading { now: reading.now, past_beats: reading.past_beats, ..Reading::default() };
        }
        let (view, before) = (View { shared, setter, reading, is_running }, Snapshot::of(&shared.params));

        ui.painter().rect_filled(ui.max_rect(), 0, theme::BACKGROUND);
        let inside = ui.max_rect().shrink(GAP + 4.0);
        let (top, mut body) = inside.split_top_bottom_at_y(inside.top() + HEADER_HEIGHT);
        body.min.y += GAP;
        ui.scope_builder(UiBuilder::new().max_rect(top), |ui| header::show(ui, &view, &mut self.page));
        ui.scope_builder(UiBuilder::new().max_rect(body), |ui| match self.page {
            Page::Stage => stage::show(ui, &view, &mut self.history),
            Page::Outputs => outputs::show(ui, &view),
            Page::Setup => setup::show(ui, &view),
            Page::Take => {
                if let Some((take, first)) = self.take.show(ui, &view) {
                    self.teach.teach_take(&view, &take, first);
                    self.page = Page::Teach;
                }
            }
            Page::Teach => self.teach.show(ui, &view),
        });
        actions::obey_keys(ui, shared);
        before.report_changes(&shared.params, setter);
        let frames_a_second =
            if matches!(self.page, Page::Stage | Page::Teach) && is_running { 60 } else { 20 };
        ui.ctx().request_repaint_after(Duration::from_secs(1) / frames_a_second);
    }
}

#[cfg(test)]
pub mod tests;
