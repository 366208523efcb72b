//! `tactus listen`: the live path on a sound card or a pipe, for rigs with no screen.

mod destinations;
mod player;
mod printer;
mod source;
mod switches;

use std::io;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use clap::Args;
use crossbeam_channel::Receiver;
use tactus_engine::Beat;
use tactus_rig::host::{Host, HostBar, Transport};
use tactus_rig::midi::Midi;
use tactus_rig::outputs::Block;
use tactus_rig::ports::{Health, MidiSystem, PortHealth, PortStatus, Ports, SystemPorts};
use tactus_rig::routing::PortChoice;
use tactus_rig::signals::{self, SIGINT, SIGTERM};
use tactus_songs::{SetList, Song};

use self::destinations::{Destinations, Notes};
use self::player::{News, Player, Programme};
use self::printer::Printer;
use self::source::{Source, SourceArgs};
use self::switches::SwitchArgs;
use crate::console::Console;
use crate::settings::{Music, Tracking};

const EXAMPLES: &str = "\
Examples:
  tactus listen                                            a line of JSON for each beat
  tactus listen --channel 3 --midi-port TR-8S --clock      drive a drum machine
  tactus listen --set gig.set --midi-in FCB --switch next=cc80,start-stop=cc81 --midi-port TR-8S
  arecord -t raw -f S16_LE -r 48000 | tactus listen --stdin --osc 127.0.0.1:7000";

/// Follow a sound card or a pipe as it plays, and give each beat as a line of JSON, by MIDI or by OSC
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Listen {
    /// Print the sound cards and MIDI ports, and end
    #[arg(long)]
    list_devices: bool,
    /// A set list, which begins at its first song
    #[arg(long, value_name = "FILE", conflicts_with = "song")]
    set: Option<PathBuf>,
    #[command(flatten)]
    source: SourceArgs,
    #[command(flatten)]
    destinations: Destinations,
    #[command(flatten)]
    notes: Notes,
    #[command(flatten)]
    switches: SwitchArgs,
    #[command(flatten)]
    music: Music,
    #[command(flatten)]
    tracking: Tracking,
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
    /// A song of the set that cannot be read is reported, and keeps its place: the others can still be played.
    fn programme(&self, console: &Console) -> Result<Programme> {
        let mut songs = Vec::new();
        match &self.set {
            None => songs.push(self.music.song()?),
            Some(path) => {
                for (entry, number) in SetList::read(path)?.entries.iter().zip(1..) {
                    let report =
                        |cause| console.error(&anyhow::anyhow!("{}: song {number}: {cause}", path.display()));
                    let song = entry.song().map_err(report);
                    songs.push(song.map_or_else(|()| Song::named(entry.name()), |song| Song::clone(song)));
                }
            }
        }
        // Without a song, Next and Previous do nothing.
        songs.retain(|song| *song != Song::default() || self.set.is_some());
        let recipe = self.tracking.prepare(&self.music, console)?;
        let prepare = |song: Song| recipe.with_song(&song, console).map(|recipe| (song, recipe));
        Ok(Programme {
            songs: songs.into_iter().chain([Song::default()]).map(prepare).collect::<Result<_>>()?,
            drums: self.notes.drums()?,
            settings: self.notes.added_to(self.destinations.settings()),
            bindings: self.switches.bindings()?,
            song_cc: self.switches.song_cc,
        })
    }

    pub fn run(self, console: &Console) -> Result<()> {
        let mut system = SystemPorts::default();
        if self.list_devices {
            #[cfg(feature = "devices")]
            tactus_rig::card::input_names()
                .iter()
                .for_each(|name| console.result(format_args!("input: {name}")));
            system.names().iter().for_each(|name| console.result(format_args!("MIDI port: {name}")));
            #[cfg(feature = "devices")]
            switches::input_names()
                .iter()
                .for_each(|name| console.result(format_args!("MIDI input: {name}")));
            return Ok(());
        }
        let routing = self.destinations.routing(&mut system)?;
        let has_ports =
            routing.midi_port != PortChoice::None || routing.lights.enabled || routing.tempo.enabled;
        let (programme, (switches, _input)) = (self.programme(console)?, self.switches.open()?);
        let is_over = Arc::new(AtomicBool::new(false));
        for signal in [SIGINT, SIGTERM] {
            signals::watch(signal, &is_over)?;
        }
        signals::watch_hangup(&is_over)?;

        let mut source = Source::open(self.source)?;
        let beats = Printer::new(io::stdout(), has_ports || !source.can_run_ahead(), &is_over);
        let warnings = Printer::new(io::stderr(), true, &is_over);
        let status = Arc::new(PortStatus::default());
        let ports = Ports::spawn(move || routing.clone(), Arc::clone(&status), Box::new(system));
        let mut player = Player::new(programme, ports, source.sample_rate())?;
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
                host: &mut NoHost(&switches),
            };
            let note =
                |line: String| console.note_line(line).into_iter().for_each(|line| warnings.print(line));
            player.play(&mono, &mut block, |news| match news {
                News::Beat(beat) => beats.print(json(beat, sample_rate)),
                News::Picked(_, song) if *song == Song::default() => note("song: none".into()),
                News::Picked(index, song) => note(format!("song {}: {}", index + 1, song.name)),
                News::Lost(true) => note("warning: lost, so following without the song".into()),
                News::Lost(false) => note("found again".into()),
            })?;
            if start as f64 > sample_rate {
                let now = status.health();
                warn_of_changes(&health, &now, console, &warnings);
                health = now;
            }
            start = end;
        }
        // The last block's events are still due. Closing the port then ends any note and stops the clock.
        std::thread::sleep(Duration::from_millis(if has_ports { 100 } else { 0 }));
        drop(player);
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

/// All goes out by the ports, and only foot switches come in.
struct NoHost<'a>(&'a Receiver<Midi>);

impl Host for NoHost<'_> {
    fn receive(&mut self) -> Option<(u32, Midi)> {
        Some((0, self.0.try_recv().ok()?))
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
    use clap::Parser;
    use tactus_tests::gig::{self, Gig};

    use super::*;

    #[derive(Parser)]
    struct Command {
        #[command(flatten)]
        listen: Listen,
    }

    /// Stands for the two MIDI ports, which a build machine lacks.
    struct Cables {
        now: u64,
        switches: std::collections::VecDeque<(u64, [u8; 3])>,
        sent: Vec<(u64, [u8; 3])>,
    }

    impl Host for Cables {
        fn receive(&mut self) -> Option<(u32, Midi)> {
            self.switches.pop_front_if(|press| press.0 <= self.now).map(|press| (0, Midi(press.1)))
        }

        fn send(&mut self, timing: u32, message: Midi) -> bool {
            self.sent.push((self.now + u64::from(timing), message.0));
            true
        }

        fn transport(&self) -> Transport {
            Transport::Stopped
        }

        fn bar(&self) -> Option<HostBar> {
            None
        }
    }

    #[test]
    fn a_set_is_played_from_foot_switches_alone() {
        let (gig, folder) = (Gig::default(), tempfile::tempdir().unwrap());
        let set = folder.path().join("gig.set");
        gig.set.write(&set).unwrap();
        let switches = gig::SWITCHES.map(|(control, number)| format!("{control}=cc{number}")).join(",");
        let flags =
            ["listen", "--midi-port", "out", "--clock", "--midi-in", "in", "--switch", &switches, "--set"];
        let Command { listen } = Command::parse_from(flags.into_iter().chain(set.to_str()));
        let ports = Ports::spawn(Default::default, Arc::default(), Box::new(SystemPorts::default()));
        let mut player =
            Player::new(listen.programme(&Console::new(true)).unwrap(), ports, gig::RATE).unwrap();

        let (mut host, mut picked) =
            (Cables { now: 0, switches: gig.presses.clone().into(), sent: Vec::new() }, Vec::new());
        for mono in gig.samples.chunks(480) {
            let (start, end, sample_rate) = (host.now, host.now + mono.len() as u64, gig::RATE.into());
            let (now, channels) = (Instant::now(), &mut []);
            let mut block = Block { start, end, sample_rate, now, is_live: true, channels, host: &mut host };
            let tell = |news: News| {
                if let News::Picked(_, song) = news {
                    picked.push(song.name.clone());
                }
            };
            player.play(mono, &mut block, tell).unwrap();
            host.now = end;
        }
        assert_eq!(picked, ["Ballad", "Waltz", "In five", "Shuffle"]);
        assert_eq!(host.sent[0], (0, [0xC9, 10, 0]));
        gig.check(&host.sent);
    }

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
