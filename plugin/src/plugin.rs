//! An instance, as nice-plug presents it to hosts.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use nice_plug::context::gui::GuiContext;
use nice_plug::midi::MidiResult;
use nice_plug::prelude::*;

use crate::audio::{Activation, AudioStatus, BarGrid, Mode, Processor, ProcessorParts};
use crate::clap_host::ClapHost;
use crate::editor::{self, Remote};
use crate::host::{Host, HostBar, Transport};
use crate::instance::Instance;
use crate::layouts;
use crate::midi::Midi;
use crate::params::{CueParams, RigParams, SongParams, TactusParams, TrackingParams, by_id};
use crate::state::Project;

thread_local! {
    /// nice-plug makes the plugin through `Default`, so the standalone leaves its instance here.
    pub static PREPARED: Cell<Option<Instance>> = const { Cell::new(None) };
    /// Likewise the CLAP factory its host.
    pub static CLAP_HOST: Cell<Option<ClapHost>> = const { Cell::new(None) };
}

/// The VST3 is a type of its own, since it offers fewer layouts.
pub struct Tactus<const IS_VST3: bool = false> {
    /// Made from `parts` at the first activation, so that a host's scan starts no thread, and kept from then on,
    /// so that other programs stay connected to our MIDI port.
    processor: Option<Processor>,
    parts: Option<ProcessorParts>,
    /// Until the editor is made.
    remote: Option<Remote>,
    project: Project,
    status: Arc<AudioStatus>,
    bar_grid: BarGrid,
    clap_host: Option<ClapHost>,
}

/// What has to be done on the host's main thread.
pub enum Task {
    MarkEdited(GuiContext),
    SetTempo(f64),
}

/// nice-plug has no event for clock or song position, so they leave the standalone as a "SysEx".
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct RawMidi(Midi);

impl SysExMessage for RawMidi {
    type Buffer = [u8; 3];

    fn from_buffer(_: &[u8]) -> Option<Self> {
        None
    }

    fn as_buffer(&self) -> (Self::Buffer, usize) {
        (self.0.0, self.0.bytes().len())
    }
}

impl<const IS_VST3: bool> Default for Tactus<IS_VST3> {
    fn default() -> Self {
        crate::thread::pin_library();
        let Instance { project, processor, remote } = PREPARED.take().unwrap_or_default();
        Self {
            processor: None,
            status: Arc::clone(&remote.audio),
            parts: processor,
            remote: Some(remote),
            project,
            bar_grid: BarGrid::default(),
            clap_host: CLAP_HOST.take(),
        }
    }
}

impl<const IS_VST3: bool> Tactus<IS_VST3> {
    /// Runs `work` on the processor. After a panic only the audio passes, until the next activation.
    fn guarded(&mut self, work: impl FnOnce(&mut Processor)) {
        if let Some(processor) = &mut self.processor
            && !self.status.has_crashed.load(Relaxed)
            && catch_unwind(AssertUnwindSafe(|| work(processor))).is_err()
        {
            self.status.has_crashed.store(true, Relaxed);
        }
    }

    /// Where the host is in its bar, if it is playing. The standalone's transport is made up.
    fn host_bar(&mut self, context: &impl ProcessContext<Self>) -> Option<HostBar> {
        let transport = context.transport();
        let length =
            4.0 * f64::from(transport.time_sig_numerator?) / f64::from(transport.time_sig_denominator?);
        let position = self.bar_grid.locate(transport.pos_beats()?, transport.bar_start_pos_beats()?, length);
        let is_playing = transport.playing && context.plugin_api() != PluginApi::Standalone;
        is_playing.then_some(HostBar { position, length, bpm: transport.tempo? })
    }
}

impl<const IS_VST3: bool> Plugin for Tactus<IS_VST3> {
    const NAME: &'static str = "Tactus";
    const VENDOR: &'static str = "Tactus";
    const URL: &'static str = "";
    const EMAIL: &'static str = "";
    const VERSION: &'static str = env!("CARGO_PKG_VERSION");

    const AUDIO_IO_LAYOUTS: &'static [AudioIOLayout] = if IS_VST3 { layouts::VST3 } else { layouts::ALL };
    const MIDI_INPUT: MidiConfig = MidiConfig::MidiCCs;
    const MIDI_OUTPUT: MidiConfig = MidiConfig::MidiCCs;
    /// On loading a project, Ardour sends a VST3 every controller of every channel in one block.
    const INPUT_EVENT_CAPACITY: usize = 4096;
    /// An automated tap has to reach the follower on its own sample.
    const SAMPLE_ACCURATE_AUTOMATION: bool = true;

    type Editor = editor::Window;
    type SysExMessage = RawMidi;
    type BackgroundTask = Task;

    fn params(&self) -> Arc<dyn Params> {
        Arc::new(self.project.clone())
    }

    fn task_executor(&mut self) -> TaskExecutor<Self> {
        let (params, clap_host) = (Arc::clone(&self.project.params), self.clap_host);
        Box::new(move |task| match task {
            Task::MarkEdited(gui) => {
                let (setter, edited) = (gui.param_setter(), &params.outputs.edited);
                setter.begin_set_parameter(edited);
                setter.set_parameter(edited, !edited.value());
                setter.end_set_parameter(edited);
            }
            Task::SetTempo(bpm) => clap_host.into_iter().for_each(|host| host.set_tempo(bpm)),
        })
    }

    fn editor(&mut self, executor: AsyncExecutor<Self>) -> Option<Self::Editor> {
        editor::create(
            self.remote.take().filter(|_| self.project.editor_notice.is_none())?,
            Arc::new(move |gui| executor.execute_gui(Task::MarkEdited(gui))),
        )
    }

    fn filter_state(state: &mut PluginState) {
        by_id::drop_bad_values(&TactusParams::default(), state);
        by_id::add_defaults(&TrackingParams::default(), state);
        by_id::add_defaults(&RigParams::default(), state);
        by_id::add_defaults(&CueParams::default(), state);
        by_id::add_defaults(&SongParams::default(), state);
    }

    fn activate(
        &mut self,
        _: &AudioIOLayout,
        config: &BufferConfig,
        context: &mut impl ActivateContext<Self>,
    ) -> bool {
        if self.processor.is_none() && self.parts.is_none() {
            return true;
        }
        self.status.host_takes_tempo.store(self.clap_host.is_some_and(ClapHost::takes_tempo), Relaxed);
        let mode = match (context.plugin_api(), config.process_mode) {
            // nice-plug gives a VST3 the mode of the setup call before this one.
            (PluginApi::Vst3, _) => Mode::Unknown,
            (_, ProcessMode::Offline) => Mode::Offline,
            // The Audio Unit is never told of a bounce.
            _ if self.clap_host.is_some_and(ClapHost::is_wrapper) => Mode::Unknown,
            _ => Mode::Realtime,
        };
        let (sample_rate, max_block) = (config.sample_rate.round() as u32, config.max_buffer_size as usize);
        let activation = Activation { sample_rate, max_block, mode };
        let start = || match &mut self.processor {
            Some(processor) => processor.activate(activation),
            None => self.processor = self.parts.take().map(|parts| Processor::new(parts, activation)),
        };
        let has_crashed = catch_unwind(AssertUnwindSafe(start)).is_err() || self.processor.is_none();
        self.status.has_crashed.store(has_crashed, Relaxed);
        true
    }

    fn reset(&mut self) {
        self.guarded(Processor::reset);
    }

    fn process(
        &mut self,
        buffer: &mut Buffer,
        _: &mut AuxiliaryBuffers,
        context: &mut impl ProcessContext<Self>,
    ) -> ProcessStatus {
        let takes_tempo = self.status.host_takes_tempo.load(Relaxed);
        let mut host = Wrapper::<_, IS_VST3> { bar: self.host_bar(context), takes_tempo, context };
        self.guarded(|processor| processor.process(buffer.as_slice(), Instant::now(), &mut host));
        if self.status.has_crashed.load(Relaxed) {
            self.status.mute_input(buffer.as_slice());
        }
        // The count goes on through silence, so the host must not put us to sleep.
        ProcessStatus::KeepAlive
    }

    fn stop_processing(&mut self) {
        self.guarded(Processor::reset);
    }

    fn deactivate(&mut self) {
        self.guarded(Processor::reset);
    }
}

/// The host, as nice-plug presents it.
struct Wrapper<'a, C, const IS_VST3: bool> {
    context: &'a mut C,
    bar: Option<HostBar>,
    takes_tempo: bool,
}

impl<C: ProcessContext<Tactus<IS_VST3>>, const IS_VST3: bool> Host for Wrapper<'_, C, IS_VST3> {
    fn receive(&mut self) -> Option<(u32, Midi)> {
        std::iter::from_fn(|| self.context.next_event()).find_map(|event| match event.as_midi()? {
            MidiResult::Basic(bytes) => Some((event.timing(), Midi(bytes))),
            MidiResult::SysEx(..) => None,
        })
    }

    fn send(&mut self, timing: u32, message: Midi) -> bool {
        // Neither plugin format carries clock. The standalone writes a "SysEx" to its port byte for byte.
        let carries_clock = self.context.plugin_api() == PluginApi::Standalone;
        let raw = carries_clock.then_some(NoteEvent::MidiSysEx { timing, message: RawMidi(message) });
        let event = NoteEvent::from_midi(timing, message.bytes()).ok().or(raw);
        event.is_some_and(|event| self.context.try_send_event(event).is_ok())
    }

    fn transport(&self) -> Transport {
        let transport = self.context.transport();
        match self.context.plugin_api() {
            PluginApi::Standalone => Transport::Playing { sample: None },
            _ if transport.playing => Transport::Playing { sample: transport.pos_samples() },
            _ => Transport::Stopped,
        }
    }

    fn bar(&self) -> Option<HostBar> {
        self.bar
    }

    fn request_tempo(&mut self, bpm: f64) {
        if self.takes_tempo {
            self.context.execute_gui(Task::SetTempo(bpm));
        }
    }
}

impl ClapPlugin for Tactus {
    const CLAP_ID: &'static str = "audio.tactus.follower";
    const CLAP_DESCRIPTION: Option<&'static str> = Some("Follows the beat of a singer or a band");
    const CLAP_MANUAL_URL: Option<&'static str> = None;
    const CLAP_SUPPORT_URL: Option<&'static str> = None;
    const CLAP_FEATURES: &'static [ClapFeature] = &[
        ClapFeature::AudioEffect,
        ClapFeature::Analyzer,
        ClapFeature::NoteDetector,
        ClapFeature::Utility,
        ClapFeature::Mono,
        ClapFeature::Stereo,
    ];
}

impl Vst3Plugin for Tactus<true> {
    const VST3_CLASS_ID: [u8; 16] = *b"TactusFollowBeat";
    const VST3_SUBCATEGORIES: &'static [Vst3SubCategory] =
        &[Vst3SubCategory::Fx, Vst3SubCategory::Analyzer, Vst3SubCategory::Tools];
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_on_the_audio_thread_goes_no_further() {
        let mut plugin: Tactus = Tactus::default();
        let activation = Activation { sample_rate: 48_000, max_block: 512, mode: Mode::Realtime };
        plugin.processor = plugin.parts.take().map(|parts| Processor::new(parts, activation));
        plugin.guarded(|_| std::panic::resume_unwind(Box::new(())));
        let mut has_run = false;
        plugin.guarded(|_| has_run = true);
        assert!(!has_run && plugin.status.has_crashed.load(Relaxed));
    }
}
