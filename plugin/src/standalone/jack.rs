//! Under JACK, nice-plug's wrapper runs the audio.

use super::arguments::Arguments;
use crate::devices::{Choices, Devices};

/// If a server is running, gives its ports, and fills in `arguments` to connect the chosen ones.
pub fn prepare(choices: &Choices, arguments: &mut Arguments) -> Option<Devices> {
    let (client, _) = jack::Client::new("tactus-probe", jack::ClientOptions::NO_START_SERVER).ok()?;
    let [audio_inputs, midi_inputs] =
        ["audio", "midi"].map(|kind| client.ports(None, Some(kind), jack::PortFlags::IS_OUTPUT));
    let audio =
        choices.audio_input.as_ref().filter(|name| audio_inputs.contains(name)).or(audio_inputs.first());
    arguments.set("--backend", "-b", "jack");
    arguments.fill_in("--connect-jack-inputs", "", audio);
    arguments.fill_in(
        "--connect-jack-midi-input",
        "",
        choices.midi_input.as_ref().filter(|name| midi_inputs.contains(name)),
    );
    // The wrapper activates the plugin at the rate on its command line, whatever JACK's is.
    arguments.fill_in("--sample-rate", "-r", Some(client.sample_rate()));
    arguments.fill_in("--period-size", "-p", Some(client.buffer_size()));
    Some(Devices { audio_inputs, midi_inputs, ..Devices::default() })
}
