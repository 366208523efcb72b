//! What `tactus listen` sends, and where.

use std::path::PathBuf;

use anyhow::Result;
use clap::{Args, value_parser};
use tactus_rig::outputs::OutputSettings;
use tactus_rig::ports::{MidiSystem, SystemPorts};
use tactus_rig::routing::{OscTarget, PortChoice, Routing};
use tactus_songs::Drums;

use super::find_port;

#[derive(Args)]
#[command(next_help_heading = "Outputs")]
pub struct Destinations {
    /// Send a note on each beat to the port with this in its name; `virtual` makes a port, except on Windows
    #[arg(long, value_name = "NAME")]
    midi_port: Option<String>,
    /// Send MIDI clock there too
    #[arg(long, requires = "midi_port")]
    clock: bool,
    /// Send a moved downbeat as Stop and Start, for machines that ignore a song position
    #[arg(long, requires = "clock")]
    clock_restarts: bool,
    /// Send no notes there
    #[arg(long, requires = "clock")]
    no_notes: bool,
    /// The notes' channel
    #[arg(long, value_name = "N", default_value_t = OutputSettings::default().channel, value_parser = value_parser!(u8).range(1..=16))]
    midi_channel: u8,
    /// Send /tactus/beat, /tactus/bar and /tactus/tempo here
    #[arg(long, value_name = "HOST:PORT", value_parser = parse_target)]
    osc: Option<OscTarget>,
    /// Send the tempo here, as a DAW takes it
    #[arg(long, value_name = "HOST:PORT", value_parser = parse_target)]
    tempo_osc: Option<OscTarget>,
    /// Its OSC address
    #[arg(long, value_name = "ADDRESS", default_value_t = Routing::default().tempo_address)]
    tempo_address: String,
}

fn parse_target(text: &str) -> Result<OscTarget, String> {
    let parts = text
        .rsplit_once(':')
        .and_then(|(host, port)| Some((host.trim_matches(['[', ']']), port.parse().ok()?)));
    match parts {
        Some((host, port @ 1..)) if !host.is_empty() => {
            Ok(OscTarget { enabled: true, host: host.into(), port })
        }
        _ => Err("give a computer and a port, as in 127.0.0.1:7000".into()),
    }
}

impl Destinations {
    pub fn routing(&self, ports: &mut SystemPorts) -> Result<Routing> {
        let midi_port = match self.midi_port.as_deref() {
            None => PortChoice::None,
            Some("virtual") => PortChoice::Virtual,
            Some(part) => PortChoice::Named(find_port(part, ports.names())?),
        };
        let (usual, tempo_address) = (Routing::default(), self.tempo_address.clone());
        let (lights, tempo) =
            (self.osc.clone().unwrap_or(usual.lights), self.tempo_osc.clone().unwrap_or(usual.tempo));
        Ok(Routing { midi_port, lights, tempo, tempo_address, tempo_preset: usual.tempo_preset })
    }

    pub fn settings(&self) -> OutputSettings {
        let Self { clock, clock_restarts, midi_channel: channel, .. } = *self;
        OutputSettings {
            port_notes: !self.no_notes,
            clock,
            clock_restarts,
            channel,
            ..OutputSettings::default()
        }
    }
}

#[derive(Args)]
#[command(next_help_heading = "Notes")]
pub struct Notes {
    /// Play plain, backbeat, ballad, shuffle, waltz, six-eight or a MIDI file, unless the song has its own
    #[arg(long, value_name = "NAME|FILE", default_value = "plain")]
    groove: PathBuf,
    /// Of the plain notes; a groove's are scaled by this over 100
    #[arg(long, value_name = "N", default_value_t = OutputSettings::default().velocity, value_parser = value_parser!(u8).range(1..=127))]
    velocity: u8,
    /// The note on the first beat of a bar
    #[arg(long, value_name = "N", default_value_t = OutputSettings::default().downbeat_note, value_parser = value_parser!(u8).range(..=127))]
    downbeat_note: u8,
    /// The note on the other beats, and of a count-in
    #[arg(long, value_name = "N", default_value_t = OutputSettings::default().beat_note, value_parser = value_parser!(u8).range(..=127))]
    beat_note: u8,
    /// Notes in each beat, from 1 to 4
    #[arg(long, value_name = "N", default_value_t = OutputSettings::default().subdivision, value_parser = value_parser!(u8).range(1..=4))]
    subdivision: u8,
    /// The note between beats
    #[arg(long, value_name = "N", default_value_t = OutputSettings::default().subdivision_note, value_parser = value_parser!(u8).range(..=127))]
    subdivision_note: u8,
}

impl Notes {
    pub fn drums(&self) -> Result<Drums> {
        crate::song::read_groove(&self.groove)
    }

    pub fn added_to(&self, settings: OutputSettings) -> OutputSettings {
        let Self { velocity, downbeat_note, beat_note, subdivision, subdivision_note, .. } = *self;
        OutputSettings { velocity, downbeat_note, beat_note, subdivision, subdivision_note, ..settings }
    }
}
