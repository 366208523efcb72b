//! A set of four songs with talk between them, the foot switches that play it, and the MIDI that should come of it.

use tactus_engine::SAMPLE_RATE;
use tactus_songs::{Drums, Entry, Rehearsals, SetList, Song, Style};
use tactus_synth::{Beat, Grid, Note, Singer, Take, melody, room_noise};
use tactus_takes::Tag;

use crate::talk::talk;

pub const RATE: u32 = 48_000;
/// Each control's controller, on channel 1.
pub const SWITCHES: [(&str, u8); 5] = [("next", 80), ("start", 81), ("end", 82), ("tap", 83), ("stop", 84)];
const NOTE_ON: u8 = 0x99;
const STOP: u8 = 0xFC;

/// The tune of this `seed`, by a singer who is so many `semitones` above it.
pub fn sing(grid: &Grid, seed: u64, semitones: u8, rate: u32) -> Take {
    let transposed = |note: Note| Note { pitch: note.pitch + f32::from(semitones), ..note };
    let notes: Vec<Note> = melody(grid, seed).into_iter().map(transposed).collect();
    Take {
        samples: Singer::new(semitones.into()).sing(&notes, grid.seconds(), rate),
        rate,
        beats: grid.beats(),
    }
}

/// So many `beats`, after half a second.
pub fn grid(bpm: f64, beats: u16, meter: u8, first_place: u8) -> Grid {
    Grid::steady(bpm, (f64::from(beats) - 0.01) * 60.0 / bpm)
        .with_meter(meter)
        .starting_on(first_place)
        .delayed(0.5)
}

pub fn rehearsed(name: &str, grid: &Grid, seed: u64) -> Song {
    let take = sing(grid, seed, 0, SAMPLE_RATE);
    let tag = |&Beat { time, place }: &Beat| Tag { time, place, confidence: 1.0 };
    let rehearsals = Rehearsals::default().with(&take.samples, &Vec::from_iter(take.beats.iter().map(tag)));
    Song { rehearsals: rehearsals.unwrap().unwrap(), ..Song::named(name) }
}

/// One song as it is sung, and a drum that its groove has on certain places in the bar.
struct Performance {
    beats: Vec<Beat>,
    drum: (u8, &'static [u8]),
    /// The seconds before its first beat in which a count-in may sound.
    count_in: f64,
}

pub struct Gig {
    pub set: SetList,
    pub samples: Vec<f32>,
    /// With their samples.
    pub presses: Vec<(u64, [u8; 3])>,
    performances: Vec<Performance>,
}

impl Default for Gig {
    fn default() -> Self {
        let style = |style| Some(Drums::Shipped(style));
        let songs = [
            Song { drums: style(Style::Ballad), ..rehearsed("Ballad", &grid(80.0, 21, 4, 1), 1) },
            Song {
                tempo: Some(132.0),
                meter: Some(3),
                count_in: 1,
                drums: style(Style::Waltz),
                ..Song::named("Waltz")
            },
            rehearsed("In five", &grid(116.0, 30, 5, 2), 2),
            Song { tempo: Some(120.0), drums: style(Style::Shuffle), ..Song::named("Shuffle") },
        ];
        let entries = songs
            .into_iter()
            .zip(10..)
            .map(|(song, program)| Entry::new(Song { program: Some(program), ..song }));
        let set = SetList { entries: entries.collect() };
        let mut gig = Self { set, samples: Vec::new(), presses: Vec::new(), performances: Vec::new() };

        // She just sings, and it ends by itself.
        gig.sing(&grid(86.0, 21, 4, 1), 1, (37, &[2, 4]), 0.0);
        gig.press("next", gig.now());
        gig.talk(0);

        // Tactus counts her in, from 0.6 of a beat after the press.
        let (beat, first) = (60.0 / 132.0, gig.now() + 0.5);
        gig.press("start", first - 3.6 * beat);
        gig.press("end", first + 16.5 * beat);
        gig.sing(&grid(132.0, 19, 3, 1), 3, (36, &[1]), 3.0 * beat);
        gig.talk(1);
        // This talk is in the singer's voice, which a rehearsed song that was waiting could take for her first note.
        gig.press("next", gig.now() - 1.5);

        gig.sing(&grid(108.0, 30, 5, 2), 2, (36, &[1]), 0.0);
        // Her lyrics app picks the last.
        gig.presses.push((gig.samples.len() as u64, [0xC0, 3, 0]));
        gig.talk(2);

        let first = gig.now() + 0.5;
        (1..=4).rev().for_each(|beats| gig.press("tap", first - 0.5 * f64::from(beats)));
        gig.press("stop", first + 0.5 * 16.3);
        gig.sing(&grid(120.0, 17, 4, 1), 4, (38, &[2, 4]), 0.0);
        gig
    }
}

impl Gig {
    fn now(&self) -> f64 {
        self.samples.len() as f64 / f64::from(RATE)
    }

    fn press(&mut self, control: &str, time: f64) {
        let (_, controller) = SWITCHES.into_iter().find(|switch| switch.0 == control).unwrap();
        let sample = (time * f64::from(RATE)) as u64;
        self.presses.extend([(sample, [0xB0, controller, 127]), (sample + 4800, [0xB0, controller, 0])]);
    }

    fn talk(&mut self, seed: u64) {
        self.samples.extend(talk(3.0, RATE, seed).then(&room_noise(2.0, RATE, seed)).samples);
    }

    fn sing(&mut self, grid: &Grid, seed: u64, drum: (u8, &'static [u8]), count_in: f64) {
        let (take, now) = (sing(grid, seed, 5, RATE).then(&room_noise(1.5, RATE, seed)), self.now());
        let beats = take.beats.iter().map(|beat| Beat { time: now + beat.time, ..*beat }).collect();
        self.performances.push(Performance { beats, drum, count_in });
        self.samples.extend(take.samples);
    }

    /// Judges the `messages`, each with its sample, which were sent with the clock on.
    pub fn check(&self, messages: &[(u64, [u8; 3])]) {
        let times = |is_wanted: &dyn Fn([u8; 3]) -> bool, span: std::ops::Range<f64>| -> Vec<f64> {
            let wanted = messages.iter().filter(|message| is_wanted(message.1));
            wanted
                .map(|message| message.0 as f64 / f64::from(RATE))
                .filter(|time| span.contains(time))
                .collect()
        };
        let mut before = 0.0;
        for (Performance { beats, drum: (key, places), count_in }, program) in
            self.performances.iter().zip(10..)
        {
            let (first, last) = (beats[0].time, beats[beats.len() - 1].time);
            let (song, is_note) = (format!("song {}", program - 9), |bytes: [u8; 3]| bytes[0] == NOTE_ON);
            if program > 10 {
                assert_eq!(
                    times(&|bytes| bytes[..2] == [0xC9, program], before..first).len(),
                    1,
                    "{song}: its program"
                );
            }
            assert_eq!(
                times(&is_note, before..first - count_in - 0.1),
                [0.0; 0],
                "{song}: notes in the talk"
            );
            assert_eq!(
                times(&is_note, before..first - 0.1).len(),
                if *count_in > 0.0 { 3 } else { 0 },
                "{song}: the count-in"
            );

            // She is followed from her third beat at the latest.
            let played = times(
                &|bytes| bytes[..2] == [NOTE_ON, *key] && bytes[2] > 50,
                beats[2].time - 0.1..last + 0.1,
            );
            let due = Vec::from_iter(
                beats[2..].iter().filter(|beat| places.contains(&beat.place)).map(|beat| beat.time),
            );
            let is_on_time = played.iter().zip(&due).all(|(played, due)| (played - due).abs() < 0.1);
            assert!(is_on_time && played.len() == due.len(), "{song}: {played:.2?} for {due:.2?}");
            assert_eq!(
                times(&|bytes| matches!(bytes[0], 0xFA | 0xFB), first - 0.1..last).len(),
                1,
                "{song}: starts"
            );
            assert_eq!(times(&|bytes| bytes[0] == STOP, last..last + 0.5).len(), 1, "{song}: Stop");
            before = last + 0.3;
        }
        let count = |status| times(&|bytes| bytes[0] == status, 0.0..f64::MAX).len();
        assert_eq!(
            (times(&|bytes| bytes[0] == NOTE_ON, before..f64::MAX), count(0x89)),
            (vec![], count(NOTE_ON))
        );
    }
}
