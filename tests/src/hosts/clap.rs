use std::ffi::c_void;
use std::sync::LazyLock;

use clack_host::events::event_types::{ParamValueEvent, TransportEvent, TransportFlags};
use clack_host::events::spaces::CoreEventSpace;
use clack_host::events::{EventFlags, EventHeader};
use clack_host::prelude::*;
use clack_host::process::StartedPluginAudioProcessor;
use clack_host::stream::{InputStream, OutputStream};
use clack_host::utils::SecondsTime;
use clap_sys::ext::state::{CLAP_EXT_STATE, clap_plugin_state};

use super::{Host, MAX_BLOCK, Note};

static BUILT: LazyLock<PluginEntry> =
    LazyLock::new(|| unsafe { PluginEntry::load(super::library()) }.unwrap());

pub struct Clap {
    processor: Option<StartedPluginAudioProcessor<()>>,
    instance: PluginInstance<()>,
    ports: [AudioPorts; 2],
    to_plugin: EventBuffer,
    from_plugin: EventBuffer,
    sample_rate: f64,
    timeline: Option<i64>,
}

impl Clap {
    pub fn new() -> Self {
        Self::of(&BUILT)
    }

    /// The copy of the plugin that is linked into this test, and so shares its allocator.
    pub fn linked() -> Self {
        Self::of(&unsafe { PluginEntry::load_from_raw(&tactus_plugin::clap_entry, c"linked") }.unwrap())
    }

    fn of(entry: &PluginEntry) -> Self {
        let host = HostInfo::new("Tactus tests", "Tactus", "", "1").unwrap();
        Self {
            processor: None,
            instance: PluginInstance::new(|_| (), |_| (), entry, c"audio.tactus.follower", &host).unwrap(),
            ports: [(); 2].map(|()| AudioPorts::with_capacity(2, 1)),
            to_plugin: EventBuffer::with_capacity(64),
            from_plugin: EventBuffer::with_capacity(256),
            sample_rate: 0.0,
            timeline: None,
        }
    }

    /// Sets a parameter at a sample of the next block. Give them in order of time.
    pub fn automate(&mut self, timing: u32, id: &str, value: f64) {
        // Hosts store this hash in projects, so it is as much a promise as the ID.
        let hash =
            id.bytes().fold(0_u32, |hash, byte| hash.wrapping_mul(31).wrapping_add(byte.into())) & !(1 << 31);
        self.to_plugin.push(&ParamValueEvent::new(timing, ClapId::new(hash), Pckn::match_all(), value));
    }

    fn deactivate(&mut self) {
        if let Some(processor) = self.processor.take() {
            self.instance.deactivate(processor.stop_processing());
        }
    }

    fn state_extension(&self) -> &clap_plugin_state {
        let plugin = self.instance.raw_instance();
        unsafe {
            let extension: *const c_void = plugin.get_extension.unwrap()(plugin, CLAP_EXT_STATE.as_ptr());
            extension.cast::<clap_plugin_state>().as_ref().unwrap()
        }
    }
}

impl Host for Clap {
    fn activate(&mut self, sample_rate: u32) {
        self.deactivate();
        let (sample_rate, max_frames_count) = (sample_rate.into(), MAX_BLOCK as u32);
        self.sample_rate = sample_rate;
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
        let transport = self.timeline.map(|sample| playing_at(sample as f64 / self.sample_rate));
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

    // Under CLAP, nice-plug puts the length in front of the JSON.
    fn save(&mut self) -> Vec<u8> {
        let (save, mut state) = (self.state_extension().save.unwrap(), Vec::new());
        assert!(unsafe {
            save(self.instance.raw_instance(), OutputStream::from_writer(&mut state).as_raw_mut())
        });
        state.split_off(8)
    }

    fn load(&mut self, state: &[u8]) -> bool {
        let (load, framed) =
            (self.state_extension().load.unwrap(), [&(state.len() as u64).to_le_bytes(), state].concat());
        unsafe { load(self.instance.raw_instance(), InputStream::from_reader(&mut &framed[..]).as_raw_mut()) }
    }
}

fn playing_at(seconds: f64) -> TransportEvent {
    TransportEvent {
        header: EventHeader::new_core(0, EventFlags::empty()),
        flags: TransportFlags::IS_PLAYING | TransportFlags::HAS_SECONDS_TIMELINE,
        song_pos_seconds: SecondsTime::from_float(seconds),
        // Plain numbers, which the flags mark as unset.
        ..unsafe { std::mem::zeroed() }
    }
}

impl Drop for Clap {
    fn drop(&mut self) {
        self.deactivate();
    }
}
