//! Talk, which has no beat.

use std::process::Command;

use anyhow::{Context, Result};
use fastrand::Rng;
use tactus_engine::SAMPLE_RATE;
use tactus_synth::{Note, Random, room_noise};

use super::clip::{Clip, RATE, peak};
use super::voice::{self, Voice};
use super::{Job, tool};

const LANGUAGES: [&str; 14] = [
    "en-us",
    "en-us",
    "en-us",
    "en-gb",
    "en-gb",
    "en-gb-scotland",
    "en-029",
    "de",
    "fr",
    "es",
    "it",
    "nl",
    "sv",
    "pl",
];
const VARIANTS: [&str; 16] = [
    "", "", "", "+m1", "+m2", "+m3", "+m4", "+m7", "+f1", "+f2", "+f3", "+f4", "+f5", "+klatt", "+klatt2",
    "+croak",
];
/// A little more than anyone says in a second.
const WORDS_PER_SECOND: f64 = 3.0;

/// eSpeak NG two times in three. Otherwise a singer's syllables in the rhythm of talk, so that a network
/// cannot tell talk by its timbre alone.
pub fn talk(words: &[&str], voices: &[Voice], job: &mut Job) -> Result<()> {
    let rng = &mut job.rng;
    if rng.chance(1.0 / 3.0) {
        let voice = voice::pick(voices, rng);
        let notes = babble(voice.centre - rng.within(1.0..6.0), job.seconds, rng);
        let clip = Clip { sung: Some(Vec::new()), ..voice.sing(&notes, job.seconds, rng) };
        return job.write(&clip, "speech", &voice.name);
    }
    let mut command = Command::new("espeak-ng");
    command.arg("-v").arg(format!("{}{}", rng.pick(&LANGUAGES), rng.pick(&VARIANTS)));
    command.args(["-s", &rng.u32(125..215).to_string(), "-p", &rng.u32(25..80).to_string()]);
    read_aloud(command, words, job)
}

/// Has eSpeak NG read a random passage.
fn read_aloud(mut command: Command, words: &[&str], job: &mut Job) -> Result<()> {
    let (rng, count) = (&mut job.rng, (job.seconds * WORDS_PER_SECOND) as usize);
    let last_start =
        words.len().checked_sub(count).with_context(|| format!("--text needs at least {count} words"))?;
    let folder = tempfile::tempdir()?;
    let (text, wav) = (folder.path().join("talk.txt"), folder.path().join("talk.wav"));
    std::fs::write(&text, words[rng.usize(..=last_start)..][..count].join(" "))?;
    let spoken = tool::record(command.arg("-f").arg(&text).arg("-w").arg(&wav), &wav)?;
    let mut audio = with_pauses(&spoken.iter().map(|sample| 0.5 * sample).collect::<Vec<_>>(), rng);
    audio.truncate((job.seconds * RATE) as usize);
    if rng.bool() {
        let room = room_noise(job.seconds, SAMPLE_RATE, rng.u64(..)).amplified(rng.within(-20.0..0.0));
        audio.iter_mut().zip(room.samples).for_each(|(sample, noise)| *sample += noise);
    }
    job.write(
        &Clip { audio, beats: Vec::new(), sung: Some(Vec::new()), notes: Vec::new() },
        "speech",
        "espeak",
    )
}

/// Draws out some of the silences, as people do when they think.
fn with_pauses(audio: &[f32], rng: &mut Rng) -> Vec<f32> {
    let hesitancy = rng.within(0.0..0.8);
    let mut paused = Vec::new();
    let mut silent_blocks = 0;
    for block in audio.chunks(320) {
        silent_blocks = if peak(block) < 0.004 { silent_blocks + 1 } else { 0 };
        if silent_blocks == 6 && rng.chance(hesitancy) {
            paused.resize(paused.len() + (f64::from(rng.within(-2.5..0.7).exp()) * RATE) as usize, 0.0);
        }
        paused.extend(block);
    }
    paused
}

/// Syllables of uneven length in phrases that fall in pitch, with stresses and pauses.
fn babble(centre: f32, seconds: f64, rng: &mut Rng) -> Vec<Note> {
    let (pace, liveliness) = (rng.within(0.15..0.23), rng.within(1.0..2.5));
    let mut notes = Vec::new();
    let mut time = 0.3;
    while time < seconds {
        let (count, hurry) = (rng.u8(2..18), (0.12 * rng.normal()).exp());
        for index in 0..count {
            let stress = f32::from(rng.chance(0.33) || index + 1 == count);
            let length = f64::from((pace * hurry * (0.33 * rng.normal() + 0.35 * stress).exp()).max(0.09));
            let pitch = centre
                + liveliness
                    * (1.0 - 2.5 * f32::from(index) / f32::from(count) + stress + 0.6 * rng.normal());
            let first = Note { level: 0.7 + 0.4 * stress, ..Note::new(time, time + 0.45 * length, pitch) };
            // The pitch of speech never rests, so each syllable slides to a second one.
            let slide = pitch + liveliness * (0.8 * rng.normal() - 0.4);
            notes.extend([
                first,
                Note { start: first.end, end: time + length, pitch: slide, slurred: true, ..first },
            ]);
            time += length;
        }
        time += f64::from(rng.within(-1.6..0.5).exp());
    }
    notes.retain(|note| note.end < seconds);
    notes
}
