//! What our JACK ports are connected to. A server that restarts forgets that, so it is kept here.

use jack::Client;

use crate::devices::Choices;
use crate::standalone::arguments::Arguments;

const MIDI_INPUT: &str = "midi_input";
const MIDI_OUTPUT: &str = "midi_output";

/// One of our ports by its short name, and another client's by its full name.
type Link = (String, String);

pub struct Patch {
    /// The short names of the audio inputs, and of all our ports.
    inputs: Vec<String>,
    ports: Vec<String>,
    /// Those that have been seen, and those to be made once the other port is there.
    made: Vec<Link>,
    wanted: Vec<Link>,
    /// As last obeyed.
    choices: Option<Choices>,
}

impl Patch {
    pub fn new(channels: usize, arguments: &Arguments) -> Self {
        let [inputs, outputs]: [Vec<String>; 2] =
            ["input", "output"].map(|side| (1..=channels).map(|number| format!("{side}_{number}")).collect());
        let speakers = (1..).map(|number| format!("system:playback_{number}"));
        let mut wanted: Vec<Link> = outputs.iter().cloned().zip(speakers).collect();
        if let Some(given) = arguments.get("--connect-jack-inputs", "") {
            // A single port feeds every input.
            let sources =
                given.split(',').chain(std::iter::repeat_n(given, channels).filter(|all| !all.contains(',')));
            wanted.extend(inputs.iter().cloned().zip(sources.map(String::from)));
        }
        for (port, flag) in
            [(MIDI_INPUT, "--connect-jack-midi-input"), (MIDI_OUTPUT, "--connect-jack-midi-output")]
        {
            wanted.extend(arguments.get(flag, "").map(|other| (port.into(), other.into())));
        }
        let ports = [&inputs[..], &outputs, &[MIDI_INPUT.into(), MIDI_OUTPUT.into()]].concat();
        Self { inputs, ports, made: Vec::new(), wanted, choices: None }
    }

    /// The client is a new one.
    pub fn rejoin(&mut self) {
        self.wanted.append(&mut self.made);
    }

    /// Obeys any change of `choices`, and makes the connections that can be made. `sources` are the others' audio ports.
    pub fn update(&mut self, client: &Client, choices: &Choices, sources: &[String]) {
        let before = self.choices.replace(choices.clone());
        if before.as_ref().is_none_or(|before| before.audio_input != choices.audio_input) {
            let source =
                choices.audio_input.as_ref().filter(|name| sources.contains(name)).or(sources.first());
            self.choose(client, &self.inputs.clone(), source, before.is_some());
        }
        if before.as_ref().is_none_or(|before| before.midi_input != choices.midi_input) {
            self.choose(client, &[MIDI_INPUT.into()], choices.midi_input.as_ref(), before.is_some());
        }
        let full = |own: &str| format!("{}:{own}", client.name());
        let is_linked = |(own, other): &Link| {
            client.port_by_name(&full(own)).is_some_and(|port| port.get_connections().contains(other))
        };
        for (own, other) in
            self.wanted.iter().filter(|link| client.port_by_name(&link.1).is_some() && !is_linked(link))
        {
            let (own_port, is_input) = (full(own), own.contains("input"));
            let (from, to) = if is_input { (other, &own_port) } else { (&own_port, other) };
            // One that fails is tried again.
            _ = client.connect_ports_by_name(from, to);
        }
        self.wanted.retain(|link| !is_linked(link));
        // A link whose other port has gone was not the user's to break, so it is made again if that comes back.
        self.wanted.extend(self.made.drain(..).filter(|(_, other)| client.port_by_name(other).is_none()));
        for own in &self.ports {
            let others =
                client.port_by_name(&full(own)).map(|port| port.get_connections()).unwrap_or_default();
            self.made.extend(others.into_iter().map(|other| (own.clone(), other)));
        }
    }

    /// Feeds `ports` from `source`. What the command line gave holds until the user `has_chosen` another.
    fn choose(&mut self, client: &Client, ports: &[String], source: Option<&String>, has_chosen: bool) {
        if !has_chosen && self.wanted.iter().any(|(own, _)| ports.contains(own)) {
            return;
        }
        for own in ports {
            if let Some(port) = client.port_by_name(&format!("{}:{own}", client.name())) {
                _ = client.disconnect(&port);
            }
            [&mut self.made, &mut self.wanted]
                .into_iter()
                .for_each(|links| links.retain(|link| link.0 != *own));
            self.wanted.extend(source.map(|source| (own.clone(), source.clone())));
        }
    }
}
