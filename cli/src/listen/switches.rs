//! The foot switches of `tactus listen`.

use anyhow::Result;
use clap::Args;
use crossbeam_channel::Receiver;
use tactus_rig::action::{Action, Bindings, Trigger};
use tactus_rig::midi::{CONTROL_CHANGE, Midi, NOTE_ON, PROGRAM_CHANGE};
use tactus_rig::thread::Thread;

use crate::settings::parse_within;

#[derive(Args)]
#[command(next_help_heading = "Foot switches")]
pub struct SwitchArgs {
    /// Take foot switches from the MIDI input with this in its name; a program change picks a song, from 0
    #[arg(long, value_name = "NAME")]
    midi_in: Option<String>,
    /// As in tap=cc64, next=note60 or stop=program5@2, where @ gives a channel other than 1; separate several by commas
    ///
    /// The controls are tap, one, hold, halve, double, shift, earlier, later, start, stop, start-stop, wait, end,
    /// previous and next.
    #[arg(long = "switch", value_name = "CONTROL=MESSAGE", value_delimiter = ',', value_parser = parse_switch, requires = "midi_in")]
    switches: Vec<(Action, Trigger)>,
    /// The controller whose value picks a song, from 0
    #[arg(long, value_name = "N", value_parser = |text: &str| parse_within(text, 0..=119_u8), requires = "midi_in")]
    pub song_cc: Option<u8>,
}

fn parse_switch(text: &str) -> Result<(Action, Trigger), String> {
    let text = text.to_lowercase().replace(' ', "");
    let (control, message) = text.split_once('=').ok_or("give a control and a message, as in tap=cc64")?;
    let action = serde_json::from_value(control.replace('-', "_").into());
    let action = action.map_err(|_| format!("there is no control called {control:?}; see --help"))?;
    let (message, channel) = message.split_once('@').unwrap_or((message, "1"));
    let kinds = [("note", NOTE_ON), ("cc", CONTROL_CHANGE), ("program", PROGRAM_CHANGE)];
    let found = kinds.into_iter().find_map(|(name, kind)| Some((kind, message.strip_prefix(name)?)));
    let (kind, number) = found.ok_or("give a message as in note60, cc64 or program5")?;
    let press =
        Midi::channel_message(kind, parse_within(channel, 1..=16)? - 1, parse_within(number, 0..=127)?, 127);
    Ok((action, Trigger::pressed_by(press).ok_or("that message is no press")?))
}

/// The messages of a MIDI input, for as long as the thread lives.
pub type Input = (Receiver<Midi>, Option<Thread>);

impl SwitchArgs {
    pub fn bindings(&self) -> Result<Bindings> {
        let bindings = Bindings::default();
        for (index, &(action, trigger)) in self.switches.iter().enumerate() {
            let clash =
                self.switches[..index].iter().find(|other| (other.0 == action) != (other.1 == trigger));
            if let Some((other, _)) = clash {
                let problem = if *other == action {
                    format!("{action:?} has two switches")
                } else {
                    format!("{trigger} has two controls")
                };
                anyhow::bail!("--switch: {problem}");
            }
            bindings.bind(action, Some(trigger));
        }
        Ok(bindings)
    }

    /// The input is connected again whenever it is plugged back in.
    #[cfg(feature = "devices")]
    pub fn open(&self) -> Result<Input> {
        let Some(part) = &self.midi_in else { return Ok((crossbeam_channel::never(), None)) };
        let (name, (send, messages)) =
            (super::find_port(part, input_names())?, crossbeam_channel::bounded(1024));
        let thread = Thread::spawn("tactus-switches", move |stop| {
            let mut input = tactus_rig::ports::MidiIn::new(send);
            while !stop.is_set() {
                input.update(Some(&name));
                std::thread::park_timeout(std::time::Duration::from_millis(500));
            }
        });
        Ok((messages, Some(thread)))
    }

    #[cfg(not(feature = "devices"))]
    pub fn open(&self) -> Result<Input> {
        anyhow::ensure!(self.midi_in.is_none(), "--midi-in: this build has no MIDI ports");
        Ok((crossbeam_channel::never(), None))
    }
}

#[cfg(feature = "devices")]
pub fn input_names() -> Vec<String> {
    tactus_rig::ports::MidiIn::new(crossbeam_channel::bounded(0).0).update(None)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_switch_is_read_as_people_type_it_or_refused_with_the_cause() {
        let parse = |text| parse_switch(text).map(|(action, trigger)| format!("{action:?}: {trigger}"));
        assert_eq!(parse("Start-Stop = CC 64").unwrap(), "StartStop: CC 64, ch. 1");
        assert_eq!(parse("next=program5@16").unwrap(), "Next: Program 5, ch. 16");
        for (text, cause) in
            [("tap", "tap=cc64"), ("top=cc1", "\"top\""), ("tap=64", "note60"), ("tap=cc1@0", "1 to 16")]
        {
            assert!(parse(text).unwrap_err().contains(cause), "{text}");
        }
    }
}
