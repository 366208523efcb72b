use std::ffi::{CStr, c_ulong};
use std::sync::LazyLock;

use clack_extensions::gui::{GuiSize, HostGui, HostGuiImpl};
use clack_host::events::event_types::{ParamValueEvent, TransportEvent, TransportFlags};
use clack_host::events::spaces::CoreEventSpace;
use clack_host::events::{EventFlags, EventHeader};
use clack_host::prelude::*;
use clack_host::process::StartedPluginAudioProcessor;
use clack_host::stream::{InputStream, OutputStream};
use clack_host::utils::{BeatTime, SecondsTime};
use clap_sys::entry::clap_plugin_entry;
use clap_sys::ext::gui::{
    CLAP_EXT_GUI, CLAP_WINDOW_API_X11, clap_plugin_gui, clap_window, clap_window_handle,
};
use clap_sys::ext::params::{CLAP_EXT_PARAMS, CLAP_PARAM_IS_AUTOMATABLE, clap_plugin_params};
use clap_sys::ext::render::{CLAP_EXT_RENDER, CLAP_RENDER_OFFLINE, CLAP_RENDER_REALTIME, clap_plugin_render};
use clap_sys::ext::state::{CLAP_EXT_STATE, clap_plugin_state};
use clap_sys::plugin::clap_plugin;

use super::tempo::{Draft, Reaper, TempoApi};
use super::{Host, MAX_BLOCK, Note, Storage};

static BUILT: LazyLock<PluginEntry> =
    LazyLock::new(|| unsafe { PluginEntry::load(super::library()) }.unwrap());

pub struct Clap {
    processor: Option<StartedPluginAudioProcessor<Handlers>>,
    instance: PluginInstance<Handlers>,
    ports: [AudioPorts; 2],
    to_plugin: EventBuffer,
    from_plugin: EventBuffer,
    sample_rate: f64,
    timeline: Option<i64>,
    bars: Option<(f64, f64)>,
    is_offline: bool,
}

impl Default for Clap {
    fn default() -> Self {
        Self::of(&BUILT, None)
    }
}

impl Clap {
    /// A copy of the plugin that is linked into the test, and so shares its allocator.
    pub fn linked(entry: &'static clap_plugin_entry) -> Self {
        Self::of(&unsafe { PluginEntry::load_from_raw(entry, c"linked") }.unwrap(), None)
    }

    pub fn offering(api: TempoApi) -> Self {
        Self::of(&BUILT, Some(api))
    }

    /// Where it is at the next block, in quarter notes of 4/4, and its tempo.
    pub fn set_bars(&mut self, position: f64, bpm: f64) {
        self.bars = Some((position, bpm));
    }

    fn of(entry: &PluginEntry, api: Option<TempoApi>) -> Self {
        let host = HostInfo::new("Tactus tests", "Tactus", "", "1").unwrap();
        Self {
            processor: None,
            instance: PluginInstance::new(|_| Handlers(api), |_| (), entry, c"audio.tactus.follower", &host)
                .unwrap(),
            ports: [(); 2].map(|()| AudioPorts::with_capacity(2, 1)),
            to_plugin: EventBuffer::with_capacity(64),
            from_plugin: EventBuffer::with_capacity(256),
            sample_rate: 0.0,
            timeline: None,
            bars: None,
            is_offline: true,
        }
    }

    /// Sets a parameter at a sample of the next block. Give them in order of time.
    pub fn automate(&mut self, timing: u32, id: &str, value: f64) {
        self.to_plugin.push(&ParamValueEvent::new(timing, ClapId::new(hash(id)), Pckn::match_all(), value));
    }

    pub fn is_automatable(&self, id: &str) -> bool {
        let plugin = self.plugin();
        unsafe {
            let (params, mut info) =
                (plugin.extension::<clap_plugin_params>(CLAP_EXT_PARAMS), std::mem::zeroed());
            (0..params.count.unwrap()(plugin.0)).any(|index| {
                params.get_info.unwrap()(plugin.0, index, &mut info)
                    && info.id == hash(id)
                    && info.flags & CLAP_PARAM_IS_AUTOMATABLE != 0
            })
        }
    }

    fn deactivate(&mut self) {
        if let Some(processor) = self.processor.take() {
            self.instance.deactivate(processor.stop_processing());
        }
    }

    /// Opens the editor inside an X11 window.
    pub fn open_editor(&mut self, parent: c_ulong) {
        let (plugin, api) = (self.plugin(), CLAP_WINDOW_API_X11.as_ptr());
        let window = clap_window { api, specific: clap_window_handle { x11: parent } };
        unsafe {
            let gui = plugin.extension::<clap_plugin_gui>(CLAP_EXT_GUI);
            assert!(gui.create.unwrap()(plugin.0, api, false) && gui.set_parent.unwrap()(plugin.0, &window));
            assert!(gui.show.unwrap()(plugin.0));
        }
    }

    pub fn close_editor(&mut self) {
        let plugin = self.plugin();
        unsafe { plugin.extension::<clap_plugin_gui>(CLAP_EXT_GUI).destroy.unwrap()(plugin.0) };
    }

    /// Lets the plugin do what it has put off for the main thread.
    pub fn idle(&mut self) {
        self.instance.call_on_main_thread_callback();
    }

    fn plugin(&self) -> RawPlugin {
        RawPlugin(self.instance.raw_instance())
    }
}

impl Host for Clap {
    fn set_offline(&mut self, is_offline: bool) {
        self.is_offline = is_offline;
    }

    fn activate(&mut self, sample_rate: u32) {
        self.deactivate();
        let (sample_rate, max_frames_count) = (sample_rate.into(), MAX_BLOCK as u32);
        self.sample_rate = sample_rate;
        let mode = if self.is_offline { CLAP_RENDER_OFFLINE } else { CLAP_RENDER_REALTIME };
        let plugin = self.plugin();
        assert!(unsafe {
            plugin.extension::<clap_plugin_render>(CLAP_EXT_RENDER).set.unwrap()(plugin.0, mode)
        });
        let config = PluginAudioConfiguration { sample_rate, min_frames_count: 1, max_frames_count };
        self.processor = Some(self.instance.activate(|_, _| (), config).unwrap().start_processing().unwrap());
    }

    fn reset(&mut self) {
        self.processor.as_mut().unwrap().reset();
    }

    fn locate(&mut self, sample: i64) {
        self.timeline = Some(sample);
    }

    fn process(&mut self, input: [&mut [f32]; 2], output: [&mut [f32]; 2], notes: &mut Vec<Note>) {
        let transport = self.timeline.map(|sample| playing_at(sample as f64 / self.sample_rate, self.bars));
        self.timeline = self.timeline.map(|sample| sample + input[0].len() as i64);
        let [input_ports, output_ports] = &mut self.ports;
        let channels = AudioPortBufferType::f32_input_only(input.into_iter().map(InputChannel::variable));
        let input = input_ports.with_input_buffers([AudioPortBuffer { latency: 0, channels }]);
        let channels = AudioPortBufferType::f32_output_only(output.into_iter());
        let mut output = output_ports.with_output_buffers([AudioPortBuffer { latency: 0, channels }]);
        let (events_in, mut events_out) = (self.to_plugin.as_input(), self.from_plugin.as_output());
        let processor = self.processor.as_mut().unwrap();
        processor
            .process(&input, &mut output, &events_in, &mut events_out, None, transport.as_ref())
            .unwrap();
        notes.extend(self.from_plugin.iter().filter_map(|event| {
            let (key, is_on) = match event.as_core_event()? {
                CoreEventSpace::NoteOn(note) => (note.pckn().raw_key(), true),
                CoreEventSpace::NoteOff(note) => (note.pckn().raw_key(), false),
                _ => return None,
            };
            Some(Note { sample: event.header().time().into(), key: key as u8, is_on })
        }));
        self.to_plugin.clear();
        self.from_plugin.clear();
    }

    fn storage(&self) -> Box<dyn Storage> {
        Box::new(self.plugin())
    }
}

/// Hosts store this in projects, so it is as much a promise as the parameter's ID.
fn hash(id: &str) -> u32 {
    id.bytes().fold(0_u32, |hash, byte| hash.wrapping_mul(31).wrapping_add(byte.into())) & !(1 << 31)
}

struct RawPlugin(*const clap_plugin);

// CLAP keeps state to the main thread, but hosts and bridges do not.
unsafe impl Send for RawPlugin {}

impl RawPlugin {
    unsafe fn extension<T: Copy>(&self, id: &CStr) -> T {
        unsafe { *(*self.0).get_extension.unwrap()(self.0, id.as_ptr()).cast::<T>().as_ref().unwrap() }
    }
}

// Under CLAP, nice-plug puts the length in front of the JSON.
impl Storage for RawPlugin {
    fn save(&self) -> Vec<u8> {
        let mut state = Vec::new();
        unsafe {
            let save = self.extension::<clap_plugin_state>(CLAP_EXT_STATE).save.unwrap();
            assert!(save(self.0, OutputStream::from_writer(&mut state).as_raw_mut()));
        }
        state.split_off(8)
    }

    fn load(&self, state: &[u8]) -> bool {
        let framed = [&(state.len() as u64).to_le_bytes(), state].concat();
        unsafe {
            let load = self.extension::<clap_plugin_state>(CLAP_EXT_STATE).load.unwrap();
            load(self.0, InputStream::from_reader(&mut &framed[..]).as_raw_mut())
        }
    }
}

/// A host that grants whatever an editor asks.
struct Handlers(Option<TempoApi>);

impl HostHandlers for Handlers {
    type Shared<'a> = Self;
    type MainThread<'a> = ();
    type AudioProcessor<'a> = ();

    fn declare_extensions(extensions: &mut HostExtensions<Self>, own: &Self) {
        extensions.register::<HostGui>();
        match own.0 {
            Some(TempoApi::Reaper) => _ = extensions.register::<Reaper>(),
            Some(TempoApi::Draft) => _ = extensions.register::<Draft>(),
            None => {}
        }
    }
}

impl SharedHandler<'_> for Handlers {
    fn request_restart(&self) {}
    fn request_process(&self) {}
    fn request_callback(&self) {}
}

impl HostGuiImpl for Handlers {
    fn resize_hints_changed(&self) {}
    fn closed(&self, _: bool) {}

    fn request_resize(&self, _: GuiSize) -> Result<(), HostError> {
        Ok(())
    }

    fn request_show(&self) -> Result<(), HostError> {
        Ok(())
    }

    fn request_hide(&self) -> Result<(), HostError> {
        Ok(())
    }
}

fn playing_at(seconds: f64, bars: Option<(f64, f64)>) -> TransportEvent {
    let plain = TransportEvent {
        header: EventHeader::new_core(0, EventFlags::empty()),
        flags: TransportFlags::IS_PLAYING | TransportFlags::HAS_SECONDS_TIMELINE,
        song_pos_seconds: SecondsTime::from_float(seconds),
        // Plain numbers, which the flags mark as unset.
        ..unsafe { std::mem::zeroed() }
    };
    let Some((position, tempo)) = bars else { return plain };
    TransportEvent {
        flags: plain.flags
            | TransportFlags::HAS_TEMPO
            | TransportFlags::HAS_BEATS_TIMELINE
            | TransportFlags::HAS_TIME_SIGNATURE,
        song_pos_beats: BeatTime::from_float(position),
        bar_start: BeatTime::from_float(4.0 * (position / 4.0).floor()),
        tempo,
        time_signature_numerator: 4,
        time_signature_denominator: 4,
        ..plain
    }
}

impl Drop for Clap {
    fn drop(&mut self) {
        self.deactivate();
    }
}
