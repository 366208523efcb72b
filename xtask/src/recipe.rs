//! Which folders training draws from, how often, and which clips it never sees.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use indicatif::ProgressIterator;
use tactus_train::corpus::{Clip, labelled_files};
use tactus_train::sampler::{Pool, Role};

/// Kept out of training, and out of the syllables that `cargo xtask data` sings with.
const VALIDATION_SINGERS: [&str; 3] = ["bobon", "stool", "yifen"];

/// Each pool's name, role and share. Names with a colon are a folder of `--recordings` and a kind of clip in it.
const POOLS: [(&str, Role, f32); 14] = [
    ("voice:songs", Role::Voice, 8.0),
    ("voice:pjs", Role::Voice, 2.0),
    ("sung", Role::Voice, 34.0),
    ("studio", Role::Voice, 26.0),
    ("formant", Role::Voice, 3.0),
    ("band:", Role::Band, 9.0),
    ("backing:", Role::Backing, 4.0),
    ("band", Role::Band, 6.0),
    ("nondrum", Role::Band, 2.0),
    ("drum", Role::Drums, 1.0),
    ("real-nondrum", Role::Band, 1.5),
    ("real-drum", Role::Drums, 1.0),
    ("loops", Role::Band, 5.0),
    ("speech", Role::Speech, 9.0),
];

#[derive(clap::Args)]
pub struct Sources {
    /// Recordings with `.beats` files, in the folders `voice`, `backing` and `band`
    #[arg(long, default_value = "../shared/data/train")]
    pub recordings: PathBuf,
    /// What `cargo xtask data` made; kinds that are missing are left out
    #[arg(long, default_value = "target/data")]
    pub generated: PathBuf,
    /// Where analysed audio is kept between runs
    #[arg(long, default_value = "target/features")]
    pub cache: PathBuf,
    /// Changes how often a pool is drawn, as in `sung=0`
    #[arg(long, value_name = "POOL=SHARE", value_parser = parse_share)]
    share: Vec<(String, f32)>,
}

pub struct Split {
    pub training: Vec<Pool>,
    pub validation_voices: Vec<Clip>,
    pub validation_bands: Vec<Clip>,
}

impl Sources {
    pub fn refuse_dev(&self) -> Result<()> {
        let recordings =
            self.recordings.canonicalize().with_context(|| self.recordings.display().to_string())?;
        ensure!(!recordings.ends_with("dev"), "{}: dev clips are for scoring only", recordings.display());
        Ok(())
    }

    pub fn load(&self) -> Result<Split> {
        self.refuse_dev()?;
        let mut split =
            Split { training: Vec::new(), validation_voices: Vec::new(), validation_bands: Vec::new() };
        for (name, role, share) in POOLS {
            let share = self.share.iter().rfind(|(pool, _)| pool == name).map_or(share, |(_, share)| *share);
            let clips = self.read(name, share)?;
            let (held_back, clips): (Vec<_>, Vec<_>) =
                clips.into_iter().partition(|clip| is_validation(&clip.name));
            let hours = clips.iter().map(Clip::seconds).sum::<f64>().abs() / 3600.0;
            eprintln!("{name:>13}: {:5} clips, {hours:5.1} h, share {share}", clips.len());
            match name {
                "voice:songs" => split.validation_voices.extend(held_back),
                "band:" | "backing:" => split.validation_bands.extend(held_back),
                _ => {}
            }
            split.training.push(Pool { role, share, clips });
        }
        let usable = |pool: &Pool| pool.share > 0.0 && !pool.clips.is_empty();
        ensure!(
            split.training.iter().any(usable),
            "{}: no audio with .beats files",
            self.recordings.display()
        );
        Ok(split)
    }

    /// The recorded voices: with their beats moved to where they are sung, if `cargo xtask data` has done that.
    pub fn voices(&self) -> PathBuf {
        Some(self.generated.join("real-voice"))
            .filter(|made| made.is_dir())
            .unwrap_or(self.recordings.join("voice"))
    }

    fn read(&self, pool: &str, share: f32) -> Result<Vec<Clip>> {
        let (folder, kind) = match pool.split_once(':') {
            Some(("voice", kind)) => (self.voices(), kind),
            Some((folder, kind)) => (self.recordings.join(folder), kind),
            None if share > 0.0 => (self.generated.join(pool), ""),
            None => return Ok(Vec::new()),
        };
        if !folder.is_dir() {
            return Ok(Vec::new());
        }
        let labels = if pool == "backing:" { self.recordings.join("voice") } else { folder.clone() };
        // PJS's phrases are many and short: in one pool they would crowd out the whole songs.
        let of_kind = |audio: &Path| kind.is_empty() || is_pjs(audio) == (kind == "pjs");
        let cache = self.cache.join(pool.replace(':', "-"));
        let files =
            labelled_files(&folder, &labels)?.into_iter().progress().filter(|(audio, _)| of_kind(audio));
        Ok(files.map(|(audio, beats)| Clip::load(&audio, &beats, &cache)).collect::<Result<_, _>>()?)
    }
}

pub fn is_pjs(audio: &Path) -> bool {
    audio.file_name().is_some_and(|name| name.to_string_lossy().starts_with("pjs"))
}

/// Whole singers are held back, with their accompaniments, and about one recorded band in eight.
pub fn is_validation(name: &str) -> bool {
    let source = name.split('_').next().unwrap_or(name);
    // JKU's `Media_<number>_<span>` clips come in several spans of one recording, which must stay together.
    let recording = name.split('_').take(3).flat_map(str::bytes);
    let hash = recording.fold(0_u32, |hash, byte| hash.wrapping_mul(31).wrapping_add(byte.into()));
    VALIDATION_SINGERS.contains(&source) || ["cup", "jku"].contains(&source) && hash.is_multiple_of(8)
}

fn parse_share(text: &str) -> Result<(String, f32)> {
    match text.split_once('=') {
        Some((pool, share)) if POOLS.iter().any(|(name, ..)| *name == pool) => {
            Ok((pool.to_owned(), share.parse()?))
        }
        _ => bail!("the pools are {}", POOLS.map(|(name, ..)| name).join(", ")),
    }
}
