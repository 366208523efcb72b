//! Lone voices that sing the tunes of MIDI songs and scores.

use anyhow::{Result, ensure};
use fastrand::Rng;
use rayon::prelude::*;
use tactus_engine::SAMPLE_RATE;
use tactus_synth::{Random, Singer, room_noise};

use super::clip::{Clip, files_under, joined, labels, onsets};
use super::folk::compose;
use super::phrasing::{Timing, perform};
use super::song::Song;
use super::tune::Tune;
use super::voice::{self, Voice};
use super::{Arguments, Job, score};
use crate::split::HELD_BACK;

/// The tunes of each folder of songs.
pub struct Songbooks(Vec<Vec<Tune>>);

impl Songbooks {
    pub fn read(arguments: &Arguments) -> Result<Self> {
        let mut books = Vec::new();
        for (folder, files) in arguments.song_files()? {
            let tunes: Vec<Tune> = files.par_iter().filter_map(|path| Tune::of(&Song::read(path)?)).collect();
            ensure!(!tunes.is_empty(), "no MIDI file in {} has a sung line on its grid", folder.display());
            let sure = tunes.iter().filter(|tune| tune.bar_lines_sure).count();
            eprintln!(
                "{}: {} tunes in {} files, {sure} with sure bar lines",
                folder.display(),
                tunes.len(),
                files.len()
            );
            books.push(tunes);
        }
        Ok(Self(books))
    }

    /// Those for training, and one tune in sixteen for validation.
    pub fn read_scores(arguments: &Arguments) -> Result<[Self; 2]> {
        ensure!(!arguments.scores.is_empty(), "name a folder of MusicXML scores with --scores");
        let (mut books, mut held_back) = (Vec::new(), Vec::new());
        for folder in &arguments.scores {
            let files = files_under(folder, &|path| path.extension().is_some_and(|found| found == "mxl"))?;
            let mut tunes: Vec<Tune> = files.par_iter().filter_map(|path| score::read(path)).collect();
            ensure!(tunes.len() > 1, "fewer than two .mxl files in {} have a sung line", folder.display());
            eprintln!("{}: {} tunes in {} files", folder.display(), tunes.len(), files.len());
            Rng::with_seed(0).shuffle(&mut tunes);
            held_back.push(tunes.split_off(tunes.len() * 15 / 16));
            books.push(tunes);
        }
        Ok([Self(books), Self(held_back)])
    }

    /// Every tune has the same chance.
    pub fn any(&self, rng: &mut Rng) -> &Tune {
        let tunes: Vec<&Tune> = self.0.iter().flatten().collect();
        tunes[rng.usize(..tunes.len())]
    }

    /// The first book gives three tunes for every two from each other one. Meters other than 4 are rare
    /// in songs, and get a second chance.
    fn pick(&self, rng: &mut Rng) -> &Tune {
        let book = &self.0[rng.usize(..2 * self.0.len() + 1).saturating_sub(1) / 2];
        let (first, second) = (rng.pick(book), rng.pick(book));
        if second.meter != 4 && rng.bool() { second } else { first }
    }
}

/// A song in the syllables of a real singer, as to a band. One in five is a plain tune.
pub fn sung(books: &Songbooks, voices: &[Voice], job: &mut Job) -> Result<()> {
    let plain = job.rng.chance(0.2).then(|| compose(&mut job.rng));
    let tune = plain.as_ref().unwrap_or_else(|| books.pick(&mut job.rng));
    resing(tune, Timing::Accompanied, voices, "sung", None, job)
}

/// A tune in the syllables of a real singer, in free time. Half are plain tunes.
pub fn rubato(books: &Songbooks, voices: &[Voice], job: &mut Job) -> Result<()> {
    let plain = job.rng.bool().then(|| compose(&mut job.rng));
    let tune = plain.as_ref().unwrap_or_else(|| books.pick(&mut job.rng));
    resing(tune, Timing::Free, voices, "rubato", None, job)
}

/// The tune of a score, at a tempo of the singer's own. Three in five are in free time. One clip in fifty has a tune
/// of `held_back`, and is named so that training leaves it out.
pub fn scored([books, held_back]: &[Songbooks; 2], voices: &[Voice], job: &mut Job) -> Result<()> {
    let is_held_back = job.number.is_multiple_of(50);
    let written = if is_held_back { held_back } else { books }.pick(&mut job.rng);
    let bpm = (written.bpm * f64::from(0.2 * job.rng.normal()).exp()).clamp(50.0, 200.0);
    let timing = if job.rng.chance(0.6) { Timing::Free } else { Timing::Accompanied };
    let tune = Tune { bars: written.bars.clone(), bpm, ..*written };
    resing(&tune, timing, voices, "scored", is_held_back.then_some(HELD_BACK), job)
}

/// The clip is named after its singer, unless it is given a `name`.
fn resing(
    tune: &Tune,
    timing: Timing,
    voices: &[Voice],
    folder: &str,
    name: Option<&str>,
    job: &mut Job,
) -> Result<()> {
    let rng = &mut job.rng;
    let voice = voice::pick(voices, rng);
    let (grid, notes) = perform(tune, timing, job.seconds, voice.centre + rng.within(-3.0..3.0), rng);
    let beats = labels(&grid.beats(), tune.bar_lines_sure);
    let clip = Clip { beats, ..voice.sing(&notes, grid.seconds(), rng) };
    job.write(&clip, folder, name.unwrap_or(&voice.name.replace('_', "-")))
}

/// A tune in a formant voice.
pub fn formant(books: &Songbooks, job: &mut Job) -> Result<()> {
    let rng = &mut job.rng;
    let plain = rng.bool().then(|| compose(rng));
    let tune = plain.as_ref().unwrap_or_else(|| books.pick(rng));
    let timing = *rng.pick(&[Timing::Accompanied, Timing::Free]);
    let (grid, notes) = perform(tune, timing, job.seconds, rng.within(48.0..69.0), rng);
    let mut audio = Singer::new(rng.u64(..)).sing(&notes, grid.seconds(), SAMPLE_RATE);
    // Half are left in digital silence, as behind a noise gate.
    if rng.bool() {
        add_room_noise(&mut audio, grid.seconds(), rng.u64(..), rng.within(-20.0..0.0));
    }
    let sung = joined(notes.iter().map(|note| note.start - 0.06..note.end.min(grid.seconds())));
    let clip = Clip {
        audio,
        beats: labels(&grid.beats(), tune.bar_lines_sure),
        sung: Some(sung),
        notes: onsets(&notes),
    };
    job.write(&clip, "formant", "formant")
}

/// A composed tune in four, in free time near 100 BPM. Nothing in it comes from a recording or a song, so it is
/// ours to hand out.
pub fn demo() -> Clip {
    let rng = &mut Rng::with_seed(1);
    let mut tune = compose(rng);
    while tune.meter != 4 || !(95.0..110.0).contains(&tune.bpm) {
        tune = compose(rng);
    }
    let (grid, notes) = perform(&tune, Timing::Free, 39.0, 62.0, rng);
    let mut audio = Singer::new(3).sing(&notes, grid.seconds(), SAMPLE_RATE);
    add_room_noise(&mut audio, grid.seconds(), 3, -15.0);
    Clip { beats: labels(&grid.beats(), true), audio, ..Clip::default() }
}

fn add_room_noise(audio: &mut [f32], seconds: f64, seed: u64, decibels: f32) {
    let room = room_noise(seconds, SAMPLE_RATE, seed).amplified(decibels);
    audio.iter_mut().zip(room.samples).for_each(|(sample, noise)| *sample += noise);
}
