//! One instance, taken apart into the ends that each thread owns.

use std::path::PathBuf;
use std::sync::Arc;

use ringbuf::HeapRb;
use ringbuf::traits::Split;

use crate::analysis::{self, NewAnalyser, WorkerContext};
use crate::audio::{ProcessorParts, Reading};
use crate::editor::Remote;
use crate::params::TactusParams;
use crate::ports::{MidiSystem, SystemPorts};
use crate::state::{Project, State};
use crate::take::recordings_folder;

/// More than anyone presses in a block.
const WAITING_PRESSES: usize = 64;

/// Making one starts no thread.
pub struct Instance {
    pub project: Project,
    /// `None` once the standalone has taken it, to run the audio itself.
    pub processor: Option<ProcessorParts>,
    pub remote: Remote,
}

impl Default for Instance {
    fn default() -> Self {
        Self::new(analysis::follower, Box::new(SystemPorts::default()), recordings_folder())
    }
}

impl Instance {
    pub fn new(
        new_analyser: NewAnalyser,
        midi_system: Box<dyn MidiSystem>,
        recordings_folder: PathBuf,
    ) -> Self {
        let params = Arc::new(TactusParams::default());
        let (state, feeds) = State::new(Arc::clone(&params), recordings_folder);
        let editor_notice = crate::system::editor_notice().map(Arc::new);
        let project = Project { params: Arc::clone(&params), state: Arc::new(state), editor_notice };
        let (pressed, presses) = HeapRb::new(WAITING_PRESSES).split();
        let (readings, read) = triple_buffer::triple_buffer(&Reading::default());
        let worker =
            WorkerContext { state: Arc::clone(&project.state), monitor: Arc::default(), new_analyser };
        let (status, ports) = (Arc::default(), Arc::default());
        let remote = Remote {
            project: project.clone(),
            audio: Arc::clone(&status),
            presses: pressed,
            readings: read,
            monitor: Arc::clone(&worker.monitor),
            ports: Arc::clone(&ports),
            session: None,
            has_system_dialogs: !cfg!(test),
        };
        let processor =
            ProcessorParts { params, status, presses, readings, feeds, worker, ports, midi_system };
        Self { project, processor: Some(processor), remote }
    }
}
