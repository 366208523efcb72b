//! One training example, and the folders that hold them.

use std::io::Cursor;
use std::ops::Range;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use tactus_engine::SAMPLE_RATE;
use tactus_takes::{Beat, write_atomically, write_beats};

pub const RATE: f64 = SAMPLE_RATE as f64;

#[derive(Clone, Default)]
pub struct Clip {
    pub audio: Vec<f32>,
    pub beats: Vec<Beat>,
    /// When a voice sings, in seconds, if that is known.
    pub sung: Option<Vec<Range<f64>>>,
    /// For a lone voice, when each note's vowel starts, and its MIDI pitch.
    pub notes: Vec<(f64, f32)>,
}

impl Clip {
    /// Writes `name.wav`, `name.voice`, `name.notes` and `name.beats`, turned down if the audio would clip.
    pub fn write(&self, folder: &Path, name: &str) -> Result<()> {
        std::fs::create_dir_all(folder).with_context(|| format!("cannot create {}", folder.display()))?;
        let path = |extension: &str| folder.join(format!("{name}.{extension}"));
        if !self.notes.is_empty() {
            write_atomically(path("notes"), |out| {
                self.notes.iter().try_for_each(|(time, pitch)| writeln!(out, "{time:.3}\t{pitch:.1}"))
            })?;
        }
        let wav = self.wav()?;
        write_atomically(path("wav"), |out| out.write_all(&wav))?;
        if let Some(spans) = &self.sung {
            write_atomically(path("voice"), |out| {
                spans.iter().try_for_each(|span| writeln!(out, "{:.3}\t{:.3}\tvoice", span.start, span.end))
            })?;
        }
        // Last, because training takes a beat file as the sign of a whole clip.
        Ok(write_beats(path("beats"), &self.beats)?)
    }

    fn wav(&self) -> Result<Vec<u8>> {
        let spec = hound::WavSpec {
            channels: 1,
            sample_rate: SAMPLE_RATE,
            bits_per_sample: 16,
            sample_format: hound::SampleFormat::Int,
        };
        let scale = f32::from(i16::MAX) / peak(&self.audio).max(1.0);
        let mut bytes = Cursor::new(Vec::new());
        let mut wav = hound::WavWriter::new(&mut bytes, spec)?;
        let mut samples = wav.get_i16_writer(self.audio.len().try_into()?);
        self.audio
            .iter()
            .for_each(|sample| samples.write_sample((sample * scale + 0.5f32.copysign(*sample)) as i16));
        samples.flush()?;
        wav.finalize()?;
        Ok(bytes.into_inner())
    }
}

/// Generated beats as labels, with or without their places in the bar.
pub fn labels(beats: &[tactus_synth::Beat], with_places: bool) -> Vec<Beat> {
    beats.iter().map(|beat| Beat { time: beat.time, place: with_places.then_some(beat.place) }).collect()
}

pub fn onsets(notes: &[tactus_synth::Note]) -> Vec<(f64, f32)> {
    notes.iter().map(|note| (note.start, note.pitch)).collect()
}

/// Joins ordered spans that are less than a consonant apart.
pub fn joined(spans: impl IntoIterator<Item = Range<f64>>) -> Vec<Range<f64>> {
    let mut joined: Vec<Range<f64>> = Vec::new();
    for span in spans {
        match joined.last_mut() {
            Some(last) if span.start < last.end + 0.05 => last.end = span.end.max(last.end),
            _ => joined.push(span.start.max(0.0)..span.end),
        }
    }
    joined
}

pub fn peak(audio: &[f32]) -> f32 {
    audio.iter().fold(0.0, |peak, sample| if sample.abs() > peak { sample.abs() } else { peak })
}

pub fn rms(audio: &[f32]) -> f32 {
    (audio.iter().map(|sample| sample * sample).sum::<f32>() / audio.len().max(1) as f32).sqrt()
}

/// The value that `share` of the values lie below, or zero if there are none.
pub fn quantile(values: impl IntoIterator<Item = f32>, share: f32) -> f32 {
    let mut values: Vec<f32> = values.into_iter().collect();
    match values.len() {
        0 => 0.0,
        count => *values.select_nth_unstable_by(((count - 1) as f32 * share) as usize, f32::total_cmp).1,
    }
}

/// The wanted files in a folder and all below it, sorted so that a seed always gives the same data.
pub fn files_under(folder: &Path, wanted: &dyn Fn(&Path) -> bool) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for entry in folder.read_dir().with_context(|| format!("cannot list {}", folder.display()))? {
        let path = entry?.path();
        if path.is_dir() {
            files.extend(files_under(&path, wanted)?);
        } else if wanted(&path) {
            files.push(path);
        }
    }
    files.sort();
    Ok(files)
}

/// The audio files under a folder that have a beat file beside them.
pub fn labelled_audio(folder: &Path) -> Result<Vec<PathBuf>> {
    let labelled = |path: &Path| tactus_takes::is_audio_file(path) && path.with_extension("beats").exists();
    let files = files_under(folder, &labelled)?;
    anyhow::ensure!(!files.is_empty(), "{} has no audio with .beats files", folder.display());
    Ok(files)
}

pub fn name_of(path: &Path) -> String {
    path.file_stem().unwrap_or_default().to_string_lossy().into_owned()
}

/// The singer of a clip named like `amy_12`, `pjs007` or `qbsh_<tune>_<singer>`. Each `ssvd` take counts as one.
pub fn singer_of(path: &Path) -> String {
    let name = name_of(path);
    match name.split('_').collect::<Vec<_>>()[..] {
        [set @ ("qbsh" | "ssvd"), _, singer] => format!("{set}-{singer}"),
        _ => name.chars().take_while(|letter| letter.is_alphabetic()).collect(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_loud_clip_is_turned_down_and_reads_back_with_its_labels() {
        let folder = tempfile::tempdir().unwrap();
        let beats = vec![Beat { time: 0.5, place: Some(2) }];
        let sung = joined([-0.1..0.25, 0.27..0.5, 1.0..2.0]);
        Clip { audio: vec![2.0, -1.0], beats: beats.clone(), sung: Some(sung), notes: Vec::new() }
            .write(folder.path(), "a")
            .unwrap();

        let wav = &labelled_audio(folder.path()).unwrap()[0];
        let audio = tactus_takes::read_analysis_audio(wav).unwrap();
        assert!((audio[0] - 1.0).abs() < 1e-3 && (audio[1] + 0.5).abs() < 1e-3);
        assert_eq!(tactus_takes::read_beats(wav.with_extension("beats")).unwrap(), beats);
        assert_eq!(tactus_takes::read_spans(wav.with_extension("voice")).unwrap(), [0.0..0.5, 1.0..2.0]);
    }

    #[test]
    fn a_clip_is_named_after_its_singer() {
        assert_eq!(
            ["a/amy_12.ogg", "pjs007.wav", "qbsh_tune01_20.ogg"].map(|path| singer_of(Path::new(path))),
            ["amy", "pjs", "qbsh-20"]
        );
    }
}
