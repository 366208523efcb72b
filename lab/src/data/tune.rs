//! The sung line of a song, bar by bar.

use std::collections::BTreeMap;

use super::clip::quantile;
use super::midi::{DRUM_CHANNEL, MidiNote};
use super::song::Song;

/// Words in the name of a track that is sung, and of one that is not the lead.
const SUNG: [&str; 7] = ["vocal", "melod", "voice", "vox", "canto", "gesang", "zang"];
const NOT_LEAD: [&str; 8] = ["back", "harm", "choir", "chor", "bg", "counter", "synth", "2"];
/// No syllable is shorter, in seconds: anything faster is an ornament or a chord.
const SHORTEST_NOTE: f64 = 0.1;

#[derive(Clone, Copy, Debug)]
pub struct TuneNote {
    /// Beats from the start of the bar.
    pub beat: f64,
    /// In beats.
    pub length: f64,
    pub key: u8,
    /// Whether the lyrics have a syllable here, if they are known.
    pub syllable: Option<bool>,
}

pub struct Tune {
    /// Every bar of the song; one of irregular length is `None`.
    pub bars: Vec<Option<Vec<TuneNote>>>,
    pub meter: u8,
    pub bpm: f64,
    pub bar_lines_sure: bool,
    /// The track and channel that it came from.
    pub part: (usize, u8),
}

impl Tune {
    /// `None` if no part is known to be sung, or if it does not sit on the grid.
    pub fn of(song: &Song) -> Option<Self> {
        let (line, syllabic) = sung_line(song)?;
        let located = line.iter().filter_map(|note| Some((song.locate(note.start)?, note)));
        let located: Vec<((usize, f64), &MidiNote)> = located.collect();
        // A line that was played in may lean ahead or behind as a whole.
        let leans = located.iter().map(|((_, beat), _)| (beat - beat.round()) as f32);
        let lean = f64::from(quantile(leans.filter(|lean| lean.abs() < 0.11), 0.5));
        let snap = |beat: f64, division: f64| {
            let steps = (beat - lean) * division;
            ((steps - steps.round()).abs() < 0.22).then(|| steps.round() / division)
        };
        let fits = |division| located.iter().filter(|((_, beat), _)| snap(*beat, division).is_some()).count();
        let division = [6.0, 3.0, 4.0].into_iter().max_by_key(|&division| fits(division))?;
        if located.len() < 80 || fits(division) * 4 < located.len() * 3 {
            return None;
        }

        let mut bars: Vec<_> =
            (0..song.bar_count()).map(|bar| song.regular_bar(bar).map(|_| Vec::new())).collect();
        for ((bar, beat), note) in located {
            bars[bar].as_mut()?.push(TuneNote {
                beat: snap(beat, division).unwrap_or(beat - lean),
                length: song.in_beats(note.end - note.start),
                key: note.key,
                syllable: syllabic.then(|| has_lyric(song, note)),
            });
        }
        let part = (line[0].track, line[0].channel);
        Some(Self { bars, meter: song.meter, bpm: song.bpm, bar_lines_sure: song.bar_lines_sure, part })
    }
}

/// The part that best matches the lyrics or else is named as sung, and whether its lyrics are whole.
fn sung_line(song: &Song) -> Option<(Vec<MidiNote>, bool)> {
    let shortest = SHORTEST_NOTE * song.bpm / 60.0 / song.in_beats(1.0);
    let mut parts: BTreeMap<(usize, u8), Vec<MidiNote>> = BTreeMap::new();
    for note in song.midi.notes.iter().filter(|note| note.channel != DRUM_CHANNEL) {
        let line = parts.entry((note.track, note.channel)).or_default();
        match line.last_mut() {
            Some(last) if note.start - last.start < shortest => {
                if note.end > last.end + shortest || (note.key > last.key && note.end > last.end - shortest) {
                    *last = *note;
                }
            }
            _ => line.push(*note),
        }
    }
    parts.retain(|_, line| {
        line.len() >= 80 && quantile(line.iter().map(|note| f32::from(note.key)), 0.5) > 47.0
    });

    let matched = |line: &[MidiNote]| line.iter().filter(|note| has_lyric(song, note)).count();
    let agreement = |line: &[MidiNote]| 200 * matched(line) / (line.len() + song.midi.lyrics.len());
    if let Some(line) = parts.values().max_by_key(|line| agreement(line)).filter(|line| agreement(line) > 72)
    {
        return Some((line.clone(), matched(line) * 4 > line.len() * 3));
    }
    let named = parts.into_iter().filter(|((track, _), _)| {
        song.midi.track_names.get(track).is_some_and(|name| {
            SUNG.iter().any(|word| name.contains(word)) && !NOT_LEAD.iter().any(|word| name.contains(word))
        })
    });
    named.map(|(_, line)| (line, false)).max_by_key(|(line, _)| line.len())
}

fn has_lyric(song: &Song, note: &MidiNote) -> bool {
    let lyrics = &song.midi.lyrics;
    let next = lyrics.partition_point(|&time| time < note.start - 0.13);
    lyrics.get(next).is_some_and(|&time| time < note.start + 0.1)
}

#[cfg(test)]
mod tests {
    use super::super::song::tests::midi;
    use super::*;

    #[test]
    fn the_line_is_found_by_its_name_or_its_lyrics_and_snapped_to_the_grid() {
        let tune = |named: bool, with_lyrics: bool| {
            let mut midi = midi(100.0, 0.04);
            midi.track_names.retain(|_, _| named);
            midi.lyrics = midi
                .notes
                .iter()
                .filter(|note| with_lyrics && note.track == 1)
                .map(|note| note.start)
                .collect();
            let tune = Tune::of(&Song::with_signatures(midi)?)?;
            let note = tune.bars[1].as_ref()?[1];
            Some((note.beat, note.key, note.syllable))
        };
        assert_eq!(tune(true, false), Some((0.5, 65, None)));
        assert_eq!(tune(false, true), Some((0.5, 65, Some(true))));
        assert_eq!(tune(false, false), None);
    }
}
