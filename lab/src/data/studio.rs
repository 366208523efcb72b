//! Vocals as records have them, which karaoke lacks: rap, doubling, harmony, grit and echo.

use anyhow::Result;
use fastrand::Rng;
use tactus_synth::{Grid, Note, Random};

use super::Job;
use super::clip::{Clip, RATE, labels};
use super::phrasing::{Timing, perform};
use super::singing::Songbooks;
use super::tune::{Tune, TuneNote};
use super::voice::{self, Voice};

/// The chance of a syllable on each sixteenth of a beat of rap.
const FLOW: [f32; 4] = [0.85, 0.55, 0.9, 0.65];

pub fn studio(books: &Songbooks, singers: &[Voice], job: &mut Job) -> Result<()> {
    let rng = &mut job.rng;
    let rapped = rng.chance(0.12).then(|| rap(rng));
    let tune = rapped.as_ref().unwrap_or_else(|| books.any(rng));
    let voice = voice::pick(singers, rng);
    let centre = voice.centre + if rapped.is_some() { rng.within(-4.0..1.0) } else { rng.within(-1.0..6.0) };
    let (grid, notes) = perform(tune, Timing::Accompanied, job.seconds, centre, rng);

    // Parts that start from one seed choose much the same syllables, as if singing the same words.
    let words = rng.u64(..);
    let sing = |notes: &[Note]| voice.sing(notes, grid.seconds(), &mut Rng::with_seed(words));
    let mut clip = Clip { beats: labels(&grid.beats(), tune.bar_lines_sure), ..sing(&notes) };
    for (chance, direction) in [(0.3, 0.0), (0.25, 1.0), (0.12, -1.0)] {
        if rng.chance(chance) {
            let part = sing(&second_part(&notes, direction, rng)).audio;
            add_by_sections(&mut clip.audio, &part, &grid, rng);
        }
    }
    if rng.chance(0.25) {
        let drive = rng.within(3.0..15.0);
        clip.audio.iter_mut().for_each(|sample| *sample /= 1.0 + drive * sample.abs());
    }
    if rng.chance(0.25) {
        let beat = grid.time_at(1.0) - grid.time_at(0.0);
        let slapback = f64::from(rng.within(0.07..0.3));
        let delay = (RATE * rng.pick(&[slapback, slapback, 0.5 * beat, 0.75 * beat, beat])) as usize;
        let feedback = rng.within(0.08..0.35);
        (delay..clip.audio.len()).for_each(|index| clip.audio[index] += feedback * clip.audio[index - delay]);
    }
    job.write(&clip, "studio", &voice.name)
}

/// Sixteen bars of sixteenths, in lines of a bar that end on the fourth beat and share two rhythms.
fn rap(rng: &mut Rng) -> Tune {
    let (swing, density) = (f64::from(rng.within(-0.08..0.08).max(0.0)), rng.within(0.8..1.15));
    let flows: [[bool; 16]; 2] =
        [0, 1].map(|_| std::array::from_fn(|step| rng.chance(density * FLOW[step % 4])));
    let bar = |number: usize| {
        let last = *rng.pick(&[10, 12, 12, 12, 14]);
        let mut notes = Vec::new();
        for (step, usual) in flows[number / 4 % 2].into_iter().enumerate() {
            let breathing = step > last && (step < last + 3 || rng.bool());
            if step == last || (!breathing && usual != rng.chance(0.15)) {
                let key = 60.0 + 1.3 * rng.normal() + if step % 4 == 0 { 1.0 } else { 0.0 };
                let beat = step as f64 / 4.0 + swing * (step % 2) as f64;
                notes.push(TuneNote { beat, length: 0.25, key: key as u8, syllable: Some(true) });
            }
        }
        Some(notes)
    };
    let bars = (0..16).map(bar).collect();
    Tune { bars, meter: 4, bpm: rng.within(78.0..112.0).into(), bar_lines_sure: true, part: (0, 0) }
}

/// The same line from another throat: in unison, or about a third above or below on a note of the tune.
fn second_part(notes: &[Note], direction: f32, rng: &mut Rng) -> Vec<Note> {
    let uses =
        |pitch: f32| notes.iter().filter(|note| (note.pitch - pitch + 0.5).rem_euclid(12.0) < 1.0).count();
    let (late, detuning) = (f64::from(0.012 * rng.normal()), 0.12 * rng.normal());
    let moved = notes.iter().map(|note| {
        let third = [3.0, 4.0, 5.0]
            .map(|interval| note.pitch + direction * interval)
            .into_iter()
            .rev()
            .max_by_key(|&pitch| uses(pitch));
        Note {
            start: note.start + late,
            end: note.end + late,
            pitch: third.unwrap_or(note.pitch) + detuning,
            ..*note
        }
    });
    moved.filter(|note| note.start > 0.0).collect()
}

/// Mixes in a part that joins and leaves every eight beats.
fn add_by_sections(audio: &mut [f32], part: &[f32], grid: &Grid, rng: &mut Rng) {
    let (presence, level) = (rng.within(0.3..1.2), rng.within(0.3..0.9));
    let section = ((grid.time_at(8.0) - grid.time_at(0.0)) * RATE) as usize;
    let mut gain = 0.0;
    for (audio, part) in audio.chunks_mut(section).zip(part.chunks(section)) {
        let wanted = if rng.chance(presence) { level } else { 1e-6 };
        for (sample, part) in audio.iter_mut().zip(part) {
            gain += 0.002 * (wanted - gain);
            *sample += gain * part;
        }
    }
}
