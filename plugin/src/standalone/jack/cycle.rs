//! JACK's process callback.

use std::sync::Arc;
use std::time::Instant;

use crossbeam_channel::Sender;
use jack::{
    AudioIn, AudioOut, Client, Control, MidiIn, MidiIter, MidiOut, MidiWriter, Port, ProcessHandler,
    ProcessScope, RawMidi,
};

use crate::audio::{AudioStatus, Processor};
use crate::host::{Host, HostBar, Transport};
use crate::midi::Midi;

const MOST_CHANNELS: usize = 8;

pub struct Cycle {
    processor: Lent,
    status: Arc<AudioStatus>,
    audio: Vec<(Port<AudioIn>, Port<AudioOut>)>,
    switches: Port<MidiIn>,
    notes: Port<MidiOut>,
}

/// Goes back to its owner however the client ends, since the crate returns nothing from one whose server has gone.
struct Lent(Option<Processor>, Sender<Processor>);

impl Drop for Lent {
    fn drop(&mut self) {
        self.0.take().into_iter().for_each(|processor| _ = self.1.try_send(processor));
    }
}

impl Cycle {
    pub fn new(
        client: &Client,
        channels: usize,
        processor: Processor,
        owner: Sender<Processor>,
        status: Arc<AudioStatus>,
    ) -> Result<Self, jack::Error> {
        let processor = Lent(Some(processor), owner);
        let pair = |number| {
            let input = client.register_port(&format!("input_{number}"), AudioIn::default())?;
            Ok((input, client.register_port(&format!("output_{number}"), AudioOut::default())?))
        };
        Ok(Self {
            processor,
            status,
            audio: (1..=channels.min(MOST_CHANNELS)).map(pair).collect::<Result<_, jack::Error>>()?,
            switches: client.register_port("midi_input", MidiIn::default())?,
            notes: client.register_port("midi_output", MidiOut::default())?,
        })
    }
}

impl ProcessHandler for Cycle {
    fn process(&mut self, _: &Client, scope: &ProcessScope) -> Control {
        let (mut channels, count): ([&mut [f32]; MOST_CHANNELS], _) = (Default::default(), self.audio.len());
        for (channel, (input, output)) in channels.iter_mut().zip(&mut self.audio) {
            *channel = output.as_mut_slice(scope);
            channel.iter_mut().zip(input.as_slice(scope)).for_each(|(out, sample)| *out = *sample);
        }
        let host = &mut Ports { switches: self.switches.iter(scope), notes: self.notes.writer(scope) };
        if let Some(processor) = &mut self.processor.0 {
            crate::standalone::process(processor, &self.status, &mut channels[..count], Instant::now(), host);
        }
        Control::Continue
    }
}

struct Ports<'a> {
    switches: MidiIter<'a>,
    notes: MidiWriter<'a>,
}

impl Host for Ports<'_> {
    fn receive(&mut self) -> Option<(u32, Midi)> {
        self.switches.find_map(|event| Some((event.time, Midi::from_channel_bytes(event.bytes)?)))
    }

    fn send(&mut self, time: u32, message: Midi) -> bool {
        self.notes.write(&RawMidi { time, bytes: message.bytes() }).is_ok()
    }

    fn transport(&self) -> Transport {
        Transport::Playing { sample: None }
    }

    fn bar(&self) -> Option<HostBar> {
        None
    }
}
