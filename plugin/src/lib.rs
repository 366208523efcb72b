//! The VST3, CLAP and standalone shell around the engine.
//!
//! ```text
//! audio thread   Stage ─► flywheel ─► Outputs ─► notes, CC, click
//!                  │         ▲           └─► Rig (timed thread) ─► MIDI port, OSC
//! worker           └─► Follower
//! ```
//! The editor sees all of this through [`shared::Shared`] alone.

mod editor;
mod job;
mod midi;
mod outputs;
mod pace;
mod params;
mod rig;
mod routing;
mod shared;
mod stage;
pub mod standalone;
mod state;
#[cfg(test)]
mod state_tests;
mod switches;
mod take;
mod teach;
#[cfg(test)]
mod testing;
mod thread;
mod worker;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Instant;

use nice_plug::prelude::*;

use crate::midi::Midi;
use crate::rig::SystemPorts;
use crate::shared::Shared;
use crate::stage::{Host, HostBar, Stage, Transport};

/// The VST3 is a type of its own, since it offers fewer layouts.
pub struct Tactus<const IS_VST3: bool = false> {
    shared: Arc<Shared>,
    /// Made at the first activation, so that a host's scan starts no thread, and kept from then on,
    /// so that other programs stay connected to our MIDI port.
    stage: Option<Stage>,
}

impl<const IS_VST3: bool> Default for Tactus<IS_VST3> {
    fn default() -> Self {
        Self {
            shared: standalone::session().map_or_else(Arc::default, |session| session.shared.clone()),
            stage: None,
        }
    }
}

impl<const IS_VST3: bool> Tactus<IS_VST3> {
    /// Runs `work` on the stage. After a panic only the audio passes, until the next activation.
    fn guarded(&mut self, work: impl FnOnce(&mut Stage)) {
        if let Some(stage) = &mut self.stage
            && !self.shared.has_crashed()
            && catch_unwind(AssertUnwindSafe(|| work(stage))).is_err()
        {
            self.shared.set_crashed(true);
        }
    }
}

const fn layout(channels: u32) -> AudioIOLayout {
    AudioIOLayout {
        main_input_channels: NonZeroU32::new(channels),
        main_output_channels: NonZeroU32::new(channels),
        ..AudioIOLayout::const_default()
    }
}

impl<const IS_VST3: bool> Plugin for Tactus<IS_VST3> {
    const NAME: &'static str = "Tactus";
    const VENDOR: &'static str = "Tactus";
    const URL: &'static str = "";
    const EMAIL: &'static str = "";
    const VERSION: &'static str = env!("CARGO_PKG_VERSION");

    /// On a mono track Ardour asks a VST3 for mono and then passes two channels, at which nice-plug aborts the
    /// host. So the VST3 offers nothing narrower than its default, and hosts give it a mono track as stereo.
    const AUDIO_IO_LAYOUTS: &'static [AudioIOLayout] = match IS_VST3 {
        true => &[layout(2), layout(4), layout(6), layout(8)],
        false => &[layout(2), layout(1), layout(4), layout(6), layout(8)],
    };
    const MIDI_INPUT: MidiConfig = MidiConfig::MidiCCs;
    const MIDI_OUTPUT: MidiConfig = MidiConfig::MidiCCs;
    /// On loading a project, Ardour sends a VST3 every controller of every channel in one block.
    const INPUT_EVENT_CAPACITY: usize = 4096;
    /// An automated tap has to reach the follower on its own sample.
    const SAMPLE_ACCURATE_AUTOMATION: bool = true;

    type Editor = editor::Window;
    type SysExMessage = Midi;
    type BackgroundTask = ();

    fn params(&self) -> Arc<dyn Params> {
        self.shared.params.clone()
    }

    fn editor(&mut self, _: AsyncExecutor<Self>) -> Option<Self::Editor> {
        editor::create(self.shared.clone())
    }

    fn filter_state(state: &mut PluginState) {
        state::drop_bad_values(state);
    }

    fn activate(
        &mut self,
        _: &AudioIOLayout,
        config: &BufferConfig,
        _: &mut impl ActivateContext<Self>,
    ) -> bool {
        let (rate, max_block) = (config.sample_rate.round() as u32, config.max_buffer_size as usize);
        let start = || match &mut self.stage {
            Some(stage) => stage.activate(rate, max_block),
            None => {
                let ports = Box::new(SystemPorts::default());
                self.stage = Some(Stage::new(self.shared.clone(), rate, max_block, worker::follower, ports));
            }
        };
        self.shared.set_crashed(catch_unwind(AssertUnwindSafe(start)).is_err());
        true
    }

    fn reset(&mut self) {
        self.guarded(Stage::reset);
    }

    fn process(
        &mut self,
        buffer: &mut Buffer,
        _: &mut AuxiliaryBuffers,
        context: &mut impl ProcessContext<Self>,
    ) -> ProcessStatus {
        self.guarded(|stage| {
            stage.process(buffer.as_slice(), Instant::now(), &mut Wrapper::<_, IS_VST3>(context))
        });
        if self.shared.has_crashed() {
            self.shared.mute_input(buffer.as_slice());
        }
        // The count goes on through silence, so the host must not put us to sleep.
        ProcessStatus::KeepAlive
    }

    fn stop_processing(&mut self) {
        self.guarded(Stage::reset);
    }

    fn deactivate(&mut self) {
        self.guarded(Stage::reset);
    }
}

/// The host, as nice-plug presents it.
struct Wrapper<'a, C, const IS_VST3: bool>(&'a mut C);

impl<C: ProcessContext<Tactus<IS_VST3>>, const IS_VST3: bool> Host for Wrapper<'_, C, IS_VST3> {
    fn receive(&mut self) -> Option<(u32, Midi)> {
        std::iter::from_fn(|| self.0.next_event()).find_map(|event| Some((event.timing(), Midi::of(&event)?)))
    }

    fn send(&mut self, timing: u32, message: Midi) -> bool {
        // Neither plugin format carries clock. The standalone writes a "SysEx" to its port byte for byte.
        let carries_clock = self.0.plugin_api() == PluginApi::Standalone;
        let raw = carries_clock.then_some(NoteEvent::MidiSysEx { timing, message });
        let event = NoteEvent::from_midi(timing, message.bytes()).ok().or(raw);
        event.is_some_and(|event| self.0.try_send_event(event).is_ok())
    }

    fn transport(&self) -> Transport {
        let transport = self.0.transport();
        match self.0.plugin_api() {
            PluginApi::Standalone => Transport::Playing { sample: None },
            _ if transport.playing => Transport::Playing { sample: transport.pos_samples() },
            _ => Transport::Stopped,
        }
    }

    fn bar(&self) -> Option<HostBar> {
        let transport = self.0.transport();
        let length =
            4.0 * f64::from(transport.time_sig_numerator?) / f64::from(transport.time_sig_denominator?);
        let position = transport.pos_beats()? - transport.bar_start_pos_beats()?;
        // The standalone's transport is made up.
        (transport.playing && self.0.plugin_api() != PluginApi::Standalone).then_some(HostBar {
            position,
            length,
            bpm: transport.tempo?,
        })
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

nice_export_clap!(Tactus);
nice_export_vst3!(Tactus<true>);
