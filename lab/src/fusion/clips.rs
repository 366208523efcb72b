//! The voices that a fusion is trained on, with the speech model's features for each.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use indicatif::ProgressIterator;
use tactus_deep::Encoder;
use tactus_offline::speech::{SpeechModel, SpeechStream};
use tactus_takes::{read_analysis_audio, write_atomically};
use tactus_train::corpus::{Clip, is_newer, labelled_files};
use tactus_train::fusion::SpeechClip;
use tactus_train::random::Rng;

use crate::recipe::{Sources, is_pjs};
use crate::split::is_validation;

/// Recorded clips for each generated one of a kind. The features are there for what real voices have.
const RECORDED_PER_GENERATED: usize = 10;

/// Several layers' features side by side, so that one pass serves all trials.
#[derive(Debug)]
pub struct Layers {
    pub encoder: Encoder,
    pub numbers: Vec<usize>,
}

impl SpeechModel for Layers {
    fn width(&self) -> usize {
        self.numbers.len() * self.encoder.width()
    }

    fn features(&self, samples: &[f32]) -> Vec<f32> {
        let (layers, width) = (&self.encoder.all_features(samples), self.encoder.width());
        let starts = (0..layers[0].len()).step_by(width);
        starts
            .flat_map(|start| self.numbers.iter().map(move |&number| &layers[number][start..][..width]))
            .collect::<Vec<_>>()
            .concat()
    }
}

/// Up to `count` clips of each kind of recorded voice and some generated ones, and a quarter as many that are held
/// back. Each comes with its kind.
pub fn load(sources: &Sources, count: usize, model: &Layers) -> Result<Vec<(&'static str, SpeechClip)>> {
    sources.refuse_dev()?;
    // `hummed` is left out: it has few words, and nothing above 4 kHz.
    let recorded = ["free", "stem"].map(|kind| (kind, sources.recordings.join(kind), count));
    let recorded = recorded.into_iter().chain([("voice", sources.voices(), count)]);
    let generated = ["rubato", "scored", "sung"]
        .map(|kind| (kind, sources.generated.join(kind), count.div_ceil(RECORDED_PER_GENERATED)));
    let mut files = Vec::new();
    for (kind, folder, count) in recorded.chain(generated).filter(|(_, folder, _)| folder.is_dir()) {
        let mut clips = labelled_files(&folder, &folder)?;
        clips.retain(|(audio, _)| !is_pjs(audio));
        Rng::with_seed(0).shuffle(&mut clips);
        let is_held_back = |(audio, _): &(PathBuf, _)| {
            is_validation(&audio.file_stem().unwrap_or_default().to_string_lossy())
        };
        let (held_back, others): (Vec<_>, Vec<_>) = clips.into_iter().partition(is_held_back);
        let chosen = held_back.into_iter().take(count / 4).chain(others.into_iter().take(count));
        files.extend(chosen.map(|paths| (kind, paths)));
    }
    let numbers: String = model.numbers.iter().map(|number| format!("-{number}")).collect();
    let cache = sources.cache.join(format!("speech-{:016x}-layers{numbers}", model.encoder.fingerprint()));
    files
        .iter()
        .progress()
        .map(|(kind, (audio, beats))| Ok((*kind, load_one(model, audio, beats, &cache)?)))
        .collect()
}

fn load_one(model: &Layers, audio: &Path, beats: &Path, cache: &Path) -> Result<SpeechClip> {
    let clip = Clip::load(audio, beats, cache)?;
    let cached = cache.join(format!("{}.speech", clip.name));
    if !is_newer(&cached, audio) {
        let mut stream = SpeechStream::default();
        stream.feed(model, &read_analysis_audio(audio)?);
        stream.finish(model);
        let codes: Vec<u8> = stream.features.into_iter().map(SpeechClip::encode).collect();
        write_atomically(&cached, |out| out.write_all(&codes))?;
    }
    let codes = fs::read(&cached).with_context(|| cached.display().to_string())?;
    Ok(SpeechClip { clip, codes, layers: model.numbers.len(), width: model.encoder.width() })
}
