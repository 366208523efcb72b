//! The standalone's command line, which is nice-plug's.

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

    /// Sets an option unless the user has.
    pub fn fill_in(&mut self, long: &str, short: &str, value: Option<impl ToString>) {
        if let (None, Some(value)) = (self.get(long, short), value) {
            self.set(long, short, &value.to_string());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_users_options_win_in_any_form_unless_they_are_replaced() {
        let mut arguments =
            Arguments("tactus -p64 -b alsa --input-device=a=b".split(' ').map(String::from).collect());
        arguments.fill_in("--period-size", "-p", Some(128));
        arguments.fill_in("--sample-rate", "-r", Some(96_000));
        arguments.set("--backend", "-b", "dummy");
        assert_eq!(arguments.0[1..].join(" "), "-p64 --backend=dummy --input-device=a=b --sample-rate=96000");
        assert_eq!(arguments.get("--input-device", ""), Some("a=b"));
    }
}
