//! The shipped grooves, on General MIDI's drums.

use std::sync::LazyLock;

use serde::{Deserialize, Serialize};

use crate::groove::{Groove, Note, USUAL_LENGTH};

const KICK: u8 = 36;
const STICK: u8 = 37;
const SNARE: u8 = 38;
const HAT: u8 = 42;
const OPEN_HAT: u8 = 46;
const RIDE: u8 = 51;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Style {
    Backbeat,
    Ballad,
    Shuffle,
    Waltz,
    SixEight,
}

impl Style {
    pub const ALL: [Self; 5] = [Self::Backbeat, Self::Ballad, Self::Shuffle, Self::Waltz, Self::SixEight];

    /// As in a file, or on the command line.
    pub fn id(self) -> &'static str {
        ["backbeat", "ballad", "shuffle", "waltz", "six-eight"][self as usize]
    }

    pub fn name(self) -> &'static str {
        ["Backbeat", "Ballad", "Shuffle", "Waltz", "6/8"][self as usize]
    }

    /// The first call allocates.
    pub fn groove(self) -> &'static Groove {
        static GROOVES: LazyLock<[Groove; 5]> =
            LazyLock::new(|| Style::ALL.map(|style| lay_out(style.lines())));
        &GROOVES[self as usize]
    }

    /// A word is a beat, and its characters divide it evenly. A digit is a hit of that strength.
    fn lines(self) -> &'static [(u8, &'static str)] {
        match self {
            Self::Backbeat => &[
                (KICK, "9. .. 8. ..|9. .. 87 .."),
                (SNARE, ".. 8. .. 8.|.. 8. .. 8."),
                (HAT, "74 64 64 64|74 64 64 6."),
                (OPEN_HAT, ".. .. .. ..|.. .. .. .5"),
            ],
            Self::Ballad => &[
                (KICK, "7. .5 6. ..|7. .. 6. .4"),
                (STICK, ".. 6. .. 6.|.. 6. .. 6."),
                (HAT, "53 43 43 43|53 43 43 43"),
            ],
            Self::Shuffle => &[
                (KICK, "9.. ... 8.. ...|9.. ..6 8.. ..."),
                (SNARE, "... 8.. ... 8..|... 8.. ... 8.3"),
                (HAT, "7.4 6.4 6.4 6.4|7.4 6.4 6.4 6.4"),
            ],
            Self::Waltz => &[(KICK, "8 . .|7 . ."), (STICK, ". 6 5|. 6 5"), (RIDE, "6. 4. 4.|6. 43 4.")],
            Self::SixEight => {
                &[(KICK, "8.. ...|8.5 ..."), (SNARE, "... 7..|... 7.."), (HAT, "634 534|634 534")]
            }
        }
    }
}

fn lay_out(lines: &[(u8, &str)]) -> Groove {
    let mut bars = Vec::new();
    for &(key, line) in lines {
        bars.resize(line.split('|').count(), (0, Vec::new()));
        for ((beats, notes), bar) in bars.iter_mut().zip(line.split('|')) {
            *beats = bar.split(' ').count() as u8;
            for (beat, word) in bar.split(' ').enumerate() {
                notes.extend(word.char_indices().filter_map(|(part, mark)| {
                    let (start, velocity) =
                        (beat as f32 + part as f32 / word.len() as f32, 13 * mark.to_digit(10)? as u8);
                    Some(Note { start, length: USUAL_LENGTH, channel: None, key, velocity })
                }));
            }
            notes.sort_by(|one, other| one.start.total_cmp(&other.start));
        }
    }
    Groove { bars }
}
