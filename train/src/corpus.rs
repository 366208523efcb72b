//! Labelled recordings held in memory as mel power, one byte a band.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use std::{fs, io};

use tactus_engine::SAMPLE_RATE;
use tactus_engine::frontend::{BANDS, Frame, HOP, MelAnalyser, WINDOW};
use tactus_engine::math::{ln, sum};
use tactus_takes::{Beat, Result, read_analysis_audio, read_beats, read_spans, write_atomically};

use crate::in_file;

/// Half the network's hop, so that a change of tempo can pick frames instead of blurring two together.
const FINE_HOP: usize = HOP / 2;
const FINE_SECONDS: f64 = FINE_HOP as f64 / SAMPLE_RATE as f64;
/// How long before its end a frame's window is centred.
pub const CENTRE_SECONDS: f64 = WINDOW as f64 / 2.0 / SAMPLE_RATE as f64;

/// Half a decibel, as a natural logarithm of power.
const QUANTUM: f32 = 0.05 * std::f32::consts::LN_10;
static POWERS: LazyLock<[f32; 256]> =
    LazyLock::new(|| std::array::from_fn(|code| ((code as f32 - 255.0) * QUANTUM).exp()));

pub struct Clip {
    /// The file's name without its extension.
    pub name: String,
    pub beats: Vec<Beat>,
    /// Where a voice sings, if that is known.
    pub sung: Option<Vec<Range<f64>>>,
    /// When each note of a lone voice starts, and its MIDI pitch; empty if that is unknown.
    pub notes: Vec<(f64, f32)>,
    /// Whether a separator took it from a mix, leaving a trace of the drums.
    pub is_separated: bool,
    spectrum: Vec<[u8; BANDS]>,
    /// Scales the spectrum so that its loud frames have a power of 1.
    gain: f32,
}

impl Clip {
    pub fn from_samples(name: &str, samples: &[f32], beats: Vec<Beat>) -> Self {
        Self::new(name.to_owned(), analyse(samples), beats, None)
    }

    fn new(
        name: String,
        spectrum: Vec<[u8; BANDS]>,
        beats: Vec<Beat>,
        sung: Option<Vec<Range<f64>>>,
    ) -> Self {
        let mut levels: Vec<f32> = spectrum.iter().step_by(7).map(|codes| sum(&decode(codes, 1.0))).collect();
        levels.sort_by(f32::total_cmp);
        let level = |hundredths: usize| levels.get(levels.len() * hundredths / 100).copied().unwrap_or(1.0);
        // Most frames of a metronome are silent.
        let gain = level(90).max(0.1 * level(99)).max(1e-8).recip();
        Self { name, beats, sung, notes: Vec::new(), is_separated: false, spectrum, gain }
    }

    /// Reads `audio` with the `.beats` file at `labels`, keeping its analysis in the folder `cache`.
    pub fn load(audio: &Path, labels: &Path, cache: &Path) -> Result<Self> {
        let name = audio.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        let cached = cache.join(format!("{name}.mel"));
        let spectrum = match fs::read(&cached) {
            Ok(bytes) if is_newer(&cached, audio) => bytes.as_chunks().0.to_vec(),
            _ => {
                let spectrum = analyse(&read_analysis_audio(audio)?);
                fs::create_dir_all(cache).map_err(|cause| in_file(cache, cause))?;
                write_atomically(&cached, |file| file.write_all(spectrum.as_flattened()))?;
                spectrum
            }
        };
        let spans = labels.with_extension("voice");
        let sung = spans.exists().then(|| read_spans(&spans)).transpose()?;
        let notes = labels.with_extension("notes");
        let notes = if notes.exists() { read_notes(&notes)? } else { Vec::new() };
        Ok(Self { notes, ..Self::new(name, spectrum, read_beats(labels)?, sung) })
    }

    pub fn seconds(&self) -> f64 {
        self.spectrum.len() as f64 * FINE_SECONDS
    }

    /// The frame whose window is centred nearest to `time`; silence outside the clip.
    pub fn power_at(&self, time: f64) -> Frame {
        let index = ((time + CENTRE_SECONDS) / FINE_SECONDS).round() - 1.0;
        let codes = self.spectrum.get(index as usize).filter(|_| index >= 0.0);
        codes.map_or([0.0; BANDS], |codes| decode(codes, self.gain))
    }

    pub fn sung_at(&self, time: f64) -> Option<bool> {
        let spans = self.sung.as_ref()?;
        Some(spans.get(spans.partition_point(|span| span.end <= time)).is_some_and(|span| span.start <= time))
    }

    /// The seconds from `time` to the nearest note's start, and the semitones by which that note leaps.
    pub fn note_near(&self, time: f64) -> Option<(f64, f32)> {
        let next = self.notes.partition_point(|note| note.0 < time);
        let distance = |index: &usize| (self.notes[*index].0 - time).abs();
        let around = next.saturating_sub(1)..self.notes.len().min(next + 1);
        let nearest = around.min_by(|a, b| distance(a).total_cmp(&distance(b)))?;
        Some((distance(&nearest), self.notes[nearest].1 - self.notes[nearest.saturating_sub(1)].1))
    }

    /// The median tempo, in beats per minute.
    pub fn bpm(&self) -> Option<f64> {
        let mut periods: Vec<f64> = self.beats.windows(2).map(|pair| pair[1].time - pair[0].time).collect();
        periods.sort_by(f64::total_cmp);
        periods.get(periods.len() / 2).map(|period| 60.0 / period)
    }
}

/// The audio files in `folder` that have a `.beats` file in `labels`, each with it, in order of name.
pub fn labelled_files(folder: &Path, labels: &Path) -> Result<Vec<(PathBuf, PathBuf)>> {
    let entries = fs::read_dir(folder).and_then(|entries| entries.collect::<io::Result<Vec<_>>>());
    let mut files: Vec<_> = (entries.map_err(|cause| in_file(folder, cause))?.iter())
        .map(|entry| (entry.path(), labels.join(entry.file_name()).with_extension("beats")))
        .filter(|(audio, beats)| tactus_takes::is_audio_file(audio) && beats.exists())
        .collect();
    files.sort();
    Ok(files)
}

fn read_notes(path: &Path) -> Result<Vec<(f64, f32)>> {
    let text = fs::read_to_string(path).map_err(|cause| in_file(path, cause))?;
    let parse = |line: &str| {
        let (time, pitch) = line.split_once('\t')?;
        time.parse().ok().zip(pitch.parse().ok())
    };
    let complaint =
        |number| in_file(path, io::Error::other(format!("line {number}: not seconds, a tab and a pitch")));
    (1..)
        .zip(text.lines())
        .map(|(number, line): (usize, _)| parse(line).ok_or_else(|| complaint(number)))
        .collect()
}

/// Whether `cached` exists, and was written after `source`.
pub fn is_newer(cached: &Path, source: &Path) -> bool {
    let modified = |path: &Path| fs::metadata(path).and_then(|metadata| metadata.modified()).ok();
    modified(cached) > modified(source)
}

fn analyse(samples: &[f32]) -> Vec<[u8; BANDS]> {
    let mut spectrum = Vec::with_capacity(samples.len() / FINE_HOP);
    let encode = |power: f32| (ln(power + 1e-20) / QUANTUM + 255.5) as u8;
    MelAnalyser::new(FINE_HOP).feed(samples, |power| spectrum.push(power.map(encode)));
    spectrum
}

fn decode(codes: &[u8; BANDS], gain: f32) -> Frame {
    let powers = &*POWERS;
    codes.map(|code| powers[usize::from(code)] * gain)
}
