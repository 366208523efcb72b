//! Finds the system's inputs, and turns the user's choice into the wrapper's command line.

use cpal::traits::{DeviceTrait, HostTrait};
use serde::{Deserialize, Serialize};

use crate::layouts;

const PERIOD: u32 = 256;
/// Between the input and output streams. The wrapper's own default is 150 ms.
const INPUT_DELAY_SECONDS: &str = "0.015";
const PREFERRED_RATE: u32 = 48_000;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Choices {
    pub audio_input: Option<String>,
    /// Where foot switches come from.
    pub midi_input: Option<String>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct AudioInput {
    pub name: String,
    sample_rate: u32,
    channels: u16,
}

#[derive(Debug, Default)]
pub struct Devices {
    /// The sample rate and period of the JACK server, if that is what we use.
    jack: Option<(u32, u32)>,
    /// The system's default first.
    pub audio_inputs: Vec<AudioInput>,
    pub midi_inputs: Vec<String>,
}

impl Devices {
    pub fn find(given: &[String]) -> Self {
        match value_of(given, "--backend", "-b") {
            Some("dummy") => Self::default(),
            Some("jack") => Self::of_jack().unwrap_or_default(),
            None | Some("auto") => Self::of_jack().unwrap_or_else(Self::of_system),
            Some(_) => Self::of_system(),
        }
    }

    fn of_jack() -> Option<Self> {
        let (client, _) = jack::Client::new("tactus-probe", jack::ClientOptions::NO_START_SERVER).ok()?;
        let sample_rate = client.sample_rate();
        let sources = |kind| client.ports(None, Some(kind), jack::PortFlags::IS_OUTPUT);
        let input = |name| AudioInput { name, sample_rate, channels: 2 };
        Some(Self {
            jack: Some((sample_rate, client.buffer_size())),
            audio_inputs: sources("audio").into_iter().map(input).collect(),
            midi_inputs: sources("midi"),
        })
    }

    fn of_system() -> Self {
        let host = cpal::default_host();
        let all = host.default_input_device().into_iter().chain(host.input_devices().into_iter().flatten());
        let mut audio_inputs: Vec<AudioInput> = Vec::new();
        for input in all.filter_map(|device| describe(&device)) {
            if audio_inputs.iter().all(|known| known.name != input.name) {
                audio_inputs.push(input);
            }
        }
        let names = |midi: midir::MidiInput| {
            midi.ports().iter().filter_map(|port| midi.port_name(port).ok()).collect()
        };
        Self {
            jack: None,
            audio_inputs,
            midi_inputs: midir::MidiInput::new("Tactus").map(names).unwrap_or_default(),
        }
    }

    pub fn uses_jack(&self) -> bool {
        self.jack.is_some()
    }

    /// The chosen input, or the default while that is unplugged.
    pub fn audio_input(&self, choices: &Choices) -> Option<&AudioInput> {
        let chosen = self.audio_inputs.iter().find(|input| Some(&input.name) == choices.audio_input.as_ref());
        chosen.or(self.audio_inputs.first())
    }

    /// The command line as given, with whatever it leaves open filled in.
    pub fn arguments(&self, choices: &Choices, mut arguments: Vec<String>) -> Vec<String> {
        let (audio_flag, midi_flag) = match self.jack {
            Some(_) => ("--connect-jack-inputs", "--connect-jack-midi-input"),
            None => ("--input-device", "--midi-input"),
        };
        let input = match value_of(&arguments, audio_flag, "") {
            Some(name) => self.audio_inputs.iter().find(|input| input.name == name),
            None => self.audio_input(choices),
        };
        // The wrapper activates the plugin at the rate on its command line, even under JACK.
        let (rate, period) =
            self.jack.unwrap_or((input.map_or(PREFERRED_RATE, |input| input.sample_rate), PERIOD));
        let defaults = [
            (audio_flag, "", input.map(|input| input.name.clone())),
            (midi_flag, "", choices.midi_input.clone().filter(|name| self.midi_inputs.contains(name))),
            (
                "--audio-layout",
                "-l",
                input.and_then(|input| layout_number(input.channels)).map(|n| n.to_string()),
            ),
            ("--sample-rate", "-r", Some(rate.to_string())),
            ("--period-size", "-p", Some(period.to_string())),
            ("--input-latency", "", Some(INPUT_DELAY_SECONDS.into())),
        ];
        for (long, short, value) in defaults {
            if let (None, Some(value)) = (value_of(&arguments, long, short), value) {
                arguments.push(format!("{long}={value}"));
            }
        }
        arguments
    }
}

/// A way to open `device` that fits one of our layouts.
fn describe(device: &cpal::Device) -> Option<AudioInput> {
    let name = device.description().ok()?.name().to_owned();
    let configs = device.supported_input_configs().ok()?;
    let (_, config) = configs
        .filter_map(|config| Some((layout_number(config.channels())?, config)))
        .min_by_key(|(layout, config)| (nearest_rate(config).abs_diff(PREFERRED_RATE), *layout))?;
    Some(AudioInput { name, sample_rate: nearest_rate(&config), channels: config.channels() })
}

fn nearest_rate(config: &cpal::SupportedStreamConfigRange) -> u32 {
    PREFERRED_RATE.max(config.min_sample_rate()).min(config.max_sample_rate())
}

/// The wrapper numbers layouts from 1.
fn layout_number(channels: u16) -> Option<usize> {
    let mut counts = layouts::ALL.iter().map(|layout| layout.main_input_channels.map(|count| count.get()));
    counts.position(|count| count == Some(channels.into())).map(|index| index + 1)
}

/// An option's value, in any of the forms `--long x`, `--long=x`, `-s x` and `-sx`.
fn value_of<'a>(arguments: &'a [String], long: &str, short: &str) -> Option<&'a str> {
    arguments.iter().enumerate().skip(1).find_map(|(index, argument)| {
        let attached = argument.strip_prefix(long).filter(|rest| rest.is_empty() || rest.starts_with('='));
        match attached.or_else(|| argument.strip_prefix(short).filter(|_| !short.is_empty()))? {
            "" => Some(arguments.get(index + 1).map_or("", String::as_str)),
            rest => Some(rest.trim_start_matches('=')),
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn arguments(jack: Option<(u32, u32)>, chosen: &str, given: &str) -> String {
        let input =
            |name: &str, sample_rate, channels| AudioInput { name: name.into(), sample_rate, channels };
        let audio_inputs = vec![input("Laptop", 48_000, 2), input("Mic", 44_100, 1)];
        let choices = Choices { audio_input: Some(chosen.into()), midi_input: Some("Unplugged".into()) };
        let devices = Devices { jack, audio_inputs, midi_inputs: Vec::new() };
        devices.arguments(&choices, given.split(' ').map(String::from).collect())[1..].join(" ")
    }

    #[test]
    fn the_remembered_input_is_opened_as_it_needs() {
        let expected =
            "--input-device=Mic --audio-layout=2 --sample-rate=44100 --period-size=256 --input-latency=0.015";
        assert_eq!(arguments(None, "Mic", "tactus"), expected);
        assert!(arguments(None, "Unplugged", "tactus").starts_with("--input-device=Laptop --audio-layout=1"));
    }

    #[test]
    fn the_command_line_wins_and_jack_sets_the_rate() {
        let given = "-p64 --connect-jack-inputs a:b --input-latency=1";
        let all = arguments(Some((96_000, 128)), "Mic", &format!("tactus {given}"));
        assert_eq!(all, format!("{given} --sample-rate=96000"));
    }
}
