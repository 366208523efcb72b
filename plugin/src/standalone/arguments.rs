//! The standalone's command line, which is nice-plug's.

/// The framework's own help also lists options for a transport that Tactus does not use.
pub const HELP: &str = "\
Tactus follows the beat of a singer or a band. All else is set in its window, and remembered.

Usage: Tactus [OPTIONS]

  -b, --backend NAME                    auto, jack, alsa, core-audio or wasapi
      --input-device NAME               The sound card to hear
      --output-device NAME              The one for the click, and for listening to a take
      --midi-input NAME                 The foot switches
      --midi-output NAME                A port that gets the notes and the clock
  -r, --sample-rate HZ
  -p, --period-size SAMPLES
  -l, --audio-layout N                  Under JACK, the layout of channels, from 1
      --connect-jack-inputs PORTS       Separated by commas
      --connect-jack-midi-input PORT
      --connect-jack-midi-output PORT
  -h, --help

`tactus listen --list-devices` prints the names.";

#[derive(Clone, Debug)]
pub struct Arguments(pub Vec<String>);

impl Arguments {
    /// Where an option is, and its value, in any of the forms `--long x`, `--long=x`, `-s x` and `-sx`.
    fn find(&self, long: &str, short: &str) -> Option<(std::ops::Range<usize>, &str)> {
        self.0.iter().enumerate().skip(1).find_map(|(index, argument)| {
            let attached =
                argument.strip_prefix(long).filter(|rest| rest.is_empty() || rest.starts_with('='));
            match attached.or_else(|| argument.strip_prefix(short).filter(|_| !short.is_empty()))? {
                "" => Some((
                    index..self.0.len().min(index + 2),
                    self.0.get(index + 1).map_or("", String::as_str),
                )),
                rest => Some((index..index + 1, rest.trim_start_matches('='))),
            }
        })
    }

    pub fn get(&self, long: &str, short: &str) -> Option<&str> {
        self.find(long, short).map(|(_, value)| value)
    }

    pub fn set(&mut self, long: &str, short: &str, value: &str) {
        let place = self.find(long, short).map_or(self.0.len()..self.0.len(), |(place, _)| place);
        self.0.splice(place, [format!("{long}={value}")]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn options_are_read_and_replaced_in_any_form() {
        let mut arguments =
            Arguments("tactus -p64 -b alsa --input-device=a=b".split(' ').map(String::from).collect());
        assert_eq!(arguments.get("--period-size", "-p"), Some("64"));
        arguments.set("--sample-rate", "-r", "96000");
        arguments.set("--backend", "-b", "dummy");
        assert_eq!(arguments.0[1..].join(" "), "-p64 --backend=dummy --input-device=a=b --sample-rate=96000");
        assert_eq!(arguments.get("--input-device", ""), Some("a=b"));
    }
}
