//! Excerpts of MIDI songs played by FluidSynth, with their true stems and at times a singer.

use std::path::PathBuf;

use anyhow::{Result, bail};
use fastrand::Rng;
use midly::MidiMessage;
use tactus_synth::{Grid, Random};

use super::Job;
use super::clip::{Clip, RATE, labels, rms};
use super::fluidsynth::{self, Event};
use super::midi::{DRUM_CHANNEL, MidiNote};
use super::phrasing::{Timing, interpret, tempo_map};
use super::song::Song;
use super::stems::Stems;
use super::tune::{Tune, TuneNote};
use super::voice::{self, Voice};

/// How many songs are tried for one excerpt.
const ATTEMPTS: usize = 200;
/// General MIDI's pianos and guitars.
const SOLO_PROGRAMS: [u8; 8] = [0, 0, 1, 4, 24, 25, 25, 27];

/// Regular bars of a song, laid on a grid of our own.
struct Excerpt<'a> {
    song: &'a Song,
    grid: Grid,
    /// The bar in which the grid starts, and the beats of it that are left out.
    first_bar: usize,
    skipped: u8,
    /// The time of the grid's first beat in the song, in quarter notes.
    origin: f64,
    /// Where in the beat the off-beat eighth falls: 0.5 is straight.
    swing: f64,
}

pub fn band(songs: &[PathBuf], voices: &[Voice], job: &mut Job) -> Result<()> {
    for _ in 0..ATTEMPTS {
        let rng = &mut job.rng;
        // Songs in 4 are so many that some make way for the other meters.
        let Some(song) =
            Song::read(rng.pick(songs).as_path()).filter(|song| song.meter != 4 || rng.chance(0.6))
        else {
            continue;
        };
        let Some(excerpt) = Excerpt::draw(&song, job.seconds, rng) else { continue };
        let solo = rng.chance(0.2);
        let tune = Tune::of(&song).filter(|_| rng.chance(0.8));
        let Some(events) = excerpt.arrange(tune.as_ref(), solo, rng) else { continue };
        let font = rng.pick(&job.arguments.soundfonts);
        let [mut rest, mut drums] =
            fluidsynth::render(&events, excerpt.grid.seconds(), font, rng.within(0.1..0.8))?;
        if rms(&rest) < 1e-4 {
            continue;
        }

        let drum_gain = rng.within(-0.3..1.0).exp();
        drums.iter_mut().for_each(|sample| *sample *= drum_gain);
        let sung =
            tune.and_then(|tune| excerpt.sing(&tune, voice::pick(voices, rng), rng)).unwrap_or_default();
        let voice_gain =
            rms(&rest).hypot(rms(&drums)) * rng.within(-0.9..0.4).exp() / rms(&sung.audio).max(0.03);
        rest.iter_mut().zip(&sung.audio).for_each(|(sample, voice)| *sample += voice_gain * voice);
        let mix = Clip {
            notes: Vec::new(),
            audio: rest.iter().zip(&drums).map(|(rest, drums)| rest + drums).collect(),
            beats: labels(&excerpt.grid.beats(), song.bar_lines_sure),
            sung: Some(sung.sung.unwrap_or_default()),
        };
        let stems = Stems::new(mix, drums);
        let label = if solo { "solo" } else { "band" };
        if stems.has_drums(job.arguments.drum_filter) {
            job.write(&stems.drums(), "drum", label)?;
            job.write(&stems.without_drums(), "nondrum", label)?;
        }
        return job.write(&stems.mix, "band", label);
    }
    bail!("none of {ATTEMPTS} songs tried sits on its own grid")
}

impl<'a> Excerpt<'a> {
    fn draw(song: &'a Song, seconds: f64, rng: &mut Rng) -> Option<Self> {
        let skipped = rng.u8(..song.meter);
        let grid = tempo_map(song.bpm, seconds, rng).with_meter(song.meter).starting_on(skipped + 1);
        let bars = grid.beats().len() / usize::from(song.meter) + 2;
        let first_bar = rng.usize(..=song.bar_count().checked_sub(bars)?);
        let starts: Vec<f64> =
            (first_bar..first_bar + bars).map(|bar| song.regular_bar(bar)).collect::<Option<_>>()?;
        let origin = starts[0] + f64::from(skipped) / song.in_beats(1.0);
        let swing = if song.bpm > 90.0 && rng.chance(0.12) { f64::from(rng.within(0.58..0.68)) } else { 0.5 };
        let grid = grid.delayed(f64::from(rng.within(0.03..0.4)));
        let mut excerpt = Self { song, grid, first_bar, skipped, origin, swing: 0.5 };
        // Only a song in plain eighths can be swung.
        let in_eighths = |note: &&MidiNote| (2.0 * excerpt.position(note.start) + 0.15).fract() < 0.3;
        if excerpt.notes().filter(in_eighths).count() * 10 > excerpt.notes().count() * 9 {
            excerpt.swing = swing;
        }
        Some(excerpt)
    }

    fn swung(&self, position: f64) -> f64 {
        position + (2.0 * self.swing - 1.0) * (position - position.round()).abs()
    }

    /// Beats from the start of the grid to a time in the song.
    fn position(&self, quarters: f64) -> f64 {
        self.swung(self.song.in_beats(quarters - self.origin))
    }

    fn seconds_at(&self, quarters: f64) -> f64 {
        self.grid.time_at(self.position(quarters))
    }

    fn notes(&self) -> impl Iterator<Item = &MidiNote> {
        let notes = self.song.midi.notes.iter().skip_while(|note| self.seconds_at(note.start) < 0.0);
        notes.take_while(|note| self.seconds_at(note.start) < self.grid.seconds())
    }

    /// What the instruments play: all but the singer's line, or the busiest alone. `None` if they leave
    /// a long silence.
    fn arrange(&self, tune: Option<&Tune>, solo: bool, rng: &mut Rng) -> Option<Vec<Event>> {
        let unsung =
            self.notes().filter(|note| tune.is_none_or(|tune| tune.part != (note.track, note.channel)));
        let mut notes: Vec<&MidiNote> = unsung.collect();
        let pitched = (0..16).filter(|&channel| channel != DRUM_CHANNEL);
        let busiest =
            pitched.max_by_key(|&channel| notes.iter().filter(|note| note.channel == channel).count())?;
        notes.retain(|note| !solo || note.channel == busiest);
        let starts: Vec<f64> = [0.0]
            .into_iter()
            .chain(notes.iter().map(|note| self.seconds_at(note.start)))
            .chain([self.grid.seconds()])
            .collect();
        if notes.len() < 80 || starts.windows(2).any(|pair| pair[1] - pair[0] > 2.5) {
            return None;
        }

        let solo_program = MidiMessage::ProgramChange { program: (*rng.pick(&SOLO_PROGRAMS)).into() };
        let mut events = Vec::new();
        for &(time, channel, message) in &self.song.midi.controls {
            let message = if solo && matches!(message, MidiMessage::ProgramChange { .. }) {
                solo_program
            } else {
                message
            };
            events.push(Event { time: self.seconds_at(time).max(0.0), channel, message });
        }
        let (looseness, transposition) = (rng.within(-0.003..0.013).max(0.0), rng.i8(-3..=3));
        let touch: [f32; 16] = std::array::from_fn(|_| rng.within(0.75..1.1));
        for note in notes {
            let channel = note.channel;
            let key = note
                .key
                .saturating_add_signed(if channel == DRUM_CHANNEL { 0 } else { transposition })
                .min(127)
                .into();
            let velocity =
                f32::from(note.velocity) * touch[usize::from(channel)] * (1.0 + 0.05 * rng.normal());
            // A player's notes of one chord are off together.
            let hand = &mut Rng::with_seed(note.start.to_bits() ^ u64::from(channel));
            let start = (self.seconds_at(note.start) + f64::from(looseness * hand.normal())).max(0.0);
            // Ending early keeps a note from cutting off its own repeat.
            let end = (self.seconds_at(note.end) - 3.0 * f64::from(looseness)).max(start + 0.03);
            events.push(Event {
                time: start,
                channel,
                message: MidiMessage::NoteOn { key, vel: (velocity as u8).clamp(1, 127).into() },
            });
            events.push(Event { time: end, channel, message: MidiMessage::NoteOff { key, vel: 0.into() } });
        }
        Some(events)
    }

    fn sing(&self, tune: &Tune, voice: &Voice, rng: &mut Rng) -> Option<Clip> {
        let bars = tune.bars[self.first_bar..].iter().map_while(Option::as_ref).zip(0..);
        let line = bars.flat_map(|(notes, bar)| {
            let start = f64::from(bar * i32::from(tune.meter) - i32::from(self.skipped));
            notes.iter().map(move |&note| TuneNote { beat: self.swung(start + note.beat), ..note })
        });
        let line: Vec<TuneNote> = line.filter(|note| note.beat > 0.2).collect();
        let notes =
            interpret(&line, &self.grid, Timing::Accompanied, voice.centre + rng.within(-2.0..3.0), rng);
        (!notes.is_empty()).then(|| voice.sing(&notes, (self.grid.seconds() * RATE).floor() / RATE, rng))
    }
}
