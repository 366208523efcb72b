//! `tactus listen`: the live path on a sound card or a pipe, for rigs with no screen.

mod printer;
mod source;

use std::io;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use clap::Args;
use tactus_engine::{Beat, Live};
use tactus_rig::host::{Host, HostBar, Transport};
use tactus_rig::midi::Midi;
use tactus_rig::outputs::{Block, OutputSettings, Outputs};
use tactus_rig::ports::{Health, MidiSystem, PortHealth, PortStatus, Ports, SystemPorts};
use tactus_rig::routing::{OscTarget, PortChoice, Routing};
use tactus_rig::signals::{self, SIGINT, SIGTERM};

use self::printer::Printer;
use self::source::{Source, SourceArgs};
use crate::console::Console;
use crate::settings::{Music, Tracking};

const EXAMPLES: &str = "\
Examples:
  tactus listen                                            a line of JSON for each beat
  tactus listen --channel 3 --midi-port TR-8S --clock      drive a drum machine
  arecord -t raw -f S16_LE -r 48000 | tactus listen --stdin --osc 127.0.0.1:7000";

/// Follow a sound card or a pipe as it plays, and give each beat as a line of JSON, by MIDI or by OSC
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Listen {
    /// Print the sound cards and MIDI ports, and end
    #[arg(long)]
    list_devices: bool,
    #[command(flatten)]
    source: SourceArgs,
    #[command(flatten)]
    destinations: Destinations,
    #[command(flatten)]
    music: Music,
    #[command(flatten)]
    tracking: Tracking,
}

#[derive(Args)]
#[command(next_help_heading = "Outputs")]
struct Destinations {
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
    #[arg(long, value_name = "N", default_value_t = OutputSettings::default().channel, value_parser = clap::value_parser!(u8).range(1..=16))]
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
    fn routing(&self, ports: &mut SystemPorts) -> Result<Routing> {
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

    fn settings(&self) -> OutputSettings {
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

fn find_port(part: &str, mut names: Vec<String>) -> Result<String> {
    let has_exact = names.iter().any(|name| name == part);
    names.retain(
        |name| if has_exact { name == part } else { name.to_lowercase().contains(&part.to_lowercase()) },
    );
    names.dedup();
    anyhow::ensure!(names.len() <= 1, "{part}: that could be any of {}", names.join(", "));
    names.pop().with_context(|| format!("{part}: no MIDI port has that in its name; see --list-devices"))
}

impl Listen {
    pub fn run(self, console: &Console) -> Result<()> {
        let mut system = SystemPorts::default();
        if self.list_devices {
            #[cfg(feature = "devices")]
            tactus_rig::card::input_names()
                .iter()
                .for_each(|name| console.result(format_args!("input: {name}")));
            system.names().iter().for_each(|name| console.result(format_args!("MIDI port: {name}")));
            return Ok(());
        }
        let (routing, settings) = (self.destinations.routing(&mut system)?, self.destinations.settings());
        let has_ports =
            routing.midi_port != PortChoice::None || routing.lights.enabled || routing.tempo.enabled;
        let recipe = self.tracking.prepare(&self.music, console)?;
        let is_over = Arc::new(AtomicBool::new(false));
        for signal in [SIGINT, SIGTERM] {
            signals::watch(signal, &is_over)?;
        }
        signals::watch_hangup(&is_over)?;

        let mut source = Source::open(self.source)?;
        let mut live = Live::with_follower(recipe.follower(source.sample_rate())?, source.sample_rate());
        let beats = Printer::new(io::stdout(), has_ports || !source.can_run_ahead(), &is_over);
        let warnings = Printer::new(io::stderr(), true, &is_over);
        let status = Arc::new(PortStatus::default());
        let mut outputs =
            Outputs::new(Ports::spawn(move || routing.clone(), Arc::clone(&status), Box::new(system)));
        let (sample_rate, began, mut start) = (f64::from(source.sample_rate()), Instant::now(), 0);
        let mut health = Arc::<PortHealth>::default();
        // A reader that leaves must not stop the drums.
        while (!beats.has_ended() || has_ports) && !is_over.load(Relaxed) {
            let Some(mono) = source.next_block()? else { break };
            if mono.is_empty() {
                continue;
            }
            if has_ports && source.can_run_ahead() {
                let due = began + Duration::from_secs_f64(start as f64 / sample_rate);
                std::thread::sleep(due.saturating_duration_since(Instant::now()));
            }
            let end = start + mono.len() as u64;
            let mut block = Block {
                start,
                end,
                sample_rate,
                now: Instant::now(),
                is_live: true,
                channels: &mut [],
                host: &mut NoHost,
            };
            outputs.begin(&mut block, settings, false);
            live.play(&mono, |event| {
                outputs.play(&mut block, event, None);
                event.beat().into_iter().for_each(|beat| beats.print(json(beat, sample_rate)));
            });
            outputs.finish(&mut block);
            if start as f64 > sample_rate {
                let now = status.health();
                warn_of_changes(&health, &now, console, &warnings);
                health = now;
            }
            start = end;
        }
        // The last block's events are still due. Closing the port then ends any note and stops the clock.
        std::thread::sleep(Duration::from_millis(if has_ports { 100 } else { 0 }));
        drop(outputs);
        // There is nowhere left to report a failure of standard error.
        _ = warnings.finish();
        beats.finish().context("standard output")
    }
}

fn json(Beat { sample, place, meter, bpm, confidence }: Beat, sample_rate: f64) -> String {
    let time = sample as f64 / sample_rate;
    format!(
        r#"{{"time":{time:.6},"place":{place},"meter":{meter},"bpm":{bpm:.2},"confidence":{confidence:.2}}}"#
    )
}

fn warn_of_changes(before: &PortHealth, now: &PortHealth, console: &Console, warnings: &Printer) {
    let routes = [
        ("--midi-port", &before.midi, &now.midi),
        ("--osc", &before.lights, &now.lights),
        ("--tempo-osc", &before.tempo, &now.tempo),
    ];
    for (flag, before, now) in routes {
        if let (Health::Failing(cause), true) = (now, now != before) {
            console.warning_line(flag.as_ref(), cause).into_iter().for_each(|line| warnings.print(line));
        }
    }
}

struct NoHost;

impl Host for NoHost {
    fn receive(&mut self) -> Option<(u32, Midi)> {
        None
    }

    fn send(&mut self, _: u32, _: Midi) -> bool {
        true
    }

    fn transport(&self) -> Transport {
        Transport::Stopped
    }

    fn bar(&self) -> Option<HostBar> {
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_port_is_found_by_a_part_of_its_name_that_no_other_has() {
        let find = |part| {
            find_port(part, ["TR-8S", "TR-8S CTRL", "IAC Bus 1"].map(String::from).into())
                .map_err(|error| error.to_string())
        };
        assert_eq!([find("iac"), find("TR-8S")], [Ok("IAC Bus 1".into()), Ok("TR-8S".into())]);
        assert!(
            find("tr-8").unwrap_err().contains("any of")
                && find("Volca").unwrap_err().contains("no MIDI port")
        );
    }
}
