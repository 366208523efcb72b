//! The editor's window, from its opening to its closing.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::{Duration, Instant};

use egui::{Context, Id, Ui, Vec2, ViewportCommand, vec2};
use nice_plug::context::gui::GuiContext;
use nice_plug::editor::dpi::LogicalSize;
use nice_plug::prelude::ResizeHint;
use nice_plug_egui::baseview::HandlerError;
use nice_plug_egui::resizable_window::ResizableWindow;
use nice_plug_egui::{EguiEditor, EguiEditorState, EguiNiceSettings, Frame, NiceEguiApp, RepaintNotifier};

use super::pages::Pages;
use super::view::Remote;
use super::{keyboard, theme};
use crate::session::Session;
use crate::state::{Command, Project, TakeCommand};

pub const SIZE: Vec2 = vec2(1000.0, 660.0);
pub const MIN_SIZE: Vec2 = vec2(800.0, 520.0);
/// The editor asks for its own frames, so the wrapper's poll is as good as off. Under X11, a poll that comes
/// before the host has shown the window leaves it blank for good.
const REPAINT_POLL: Duration = Duration::from_secs(3600);

pub type Window = EguiEditor<App>;
/// Tells the host, from any thread, that the project has changed.
pub type MarkEdited = Arc<dyn Fn(GuiContext) + Send + Sync>;

pub fn create(remote: Remote, mark_edited: MarkEdited) -> Option<Window> {
    let hint = ResizeHint::resizable().with_min_logical_size(LogicalSize::new(MIN_SIZE.x, MIN_SIZE.y));
    nice_plug_egui::create_egui_editor(
        EguiEditorState::from_size(LogicalSize::new(SIZE.x, SIZE.y), 1.0),
        RepaintNotifier::new(),
        EguiNiceSettings::new()
            .with_tile("Tactus")
            .with_resize_hint(hint)
            .with_repaint_poll_interval(REPAINT_POLL),
        App { remote, mark_edited, open: None },
    )
}

pub struct App {
    remote: Remote,
    mark_edited: MarkEdited,
    open: Option<(GuiContext, Pages)>,
}

impl NiceEguiApp for App {
    fn build(&mut self, context: Context, gui: GuiContext, _: &mut Frame) -> Result<(), HandlerError> {
        // Nothing here may ask for a frame: see `REPAINT_POLL`.
        theme::apply(&context);
        let Remote { project, session, .. } = &self.remote;
        let on_close = OnClose { project: project.clone(), session: session.clone() };
        context.data_mut(|data| data.insert_temp(Id::unique("on close"), Arc::new(on_close)));
        // This outlasts the window, as a recording or a job may.
        let (mark_edited, its_gui) = (Arc::clone(&self.mark_edited), gui.clone());
        project.state.send(Command::OnEdit(Box::new(move || mark_edited(its_gui.clone()))));
        self.open = Some((gui, Pages::default()));
        Ok(())
    }

    fn ui(&mut self, ui: &mut Ui, frame: &mut Frame) {
        let Some((gui, pages)) = &mut self.open else { return };
        if ui.ctx().cumulative_pass_nr() == 0 {
            // For names in scripts that our own font lacks.
            ui.ctx().add_font_provider(Arc::new(egui_system_font_provider::SystemFontProvider::new()));
        }
        if self.remote.session.as_deref().is_some_and(Session::should_close) {
            ui.ctx().send_viewport_cmd(ViewportCommand::Close);
        }
        keyboard::begin(ui.ctx());
        let show = |ui: &mut Ui| pages.show(ui, &mut self.remote, &gui.param_setter(), Instant::now());
        let window = ResizableWindow::new("window").min_size(MIN_SIZE);
        if catch_unwind(AssertUnwindSafe(|| window.show(ui, show))).is_err() {
            *pages = Pages::default();
        }
        let is_hosted = self.remote.session.is_none();
        frame.set_key_capture(keyboard::finish(ui.ctx(), is_hosted));
    }
}

/// nice-plug-egui never calls `editor_closed`. The window's context holds this, and drops it as it closes.
struct OnClose {
    project: Project,
    session: Option<Arc<Session>>,
}

impl Drop for OnClose {
    fn drop(&mut self) {
        self.project.params.bindings.learn(None);
        self.project.state.send(Command::Take(TakeCommand::StopListening));
        if let Some(session) = &self.session {
            session.close();
        }
    }
}
