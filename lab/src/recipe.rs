//! Which folders training draws from, how often, and which clips it never sees.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use rayon::prelude::*;
use tactus_engine::hmm::SPACE;
use tactus_train::corpus::{Clip, labelled_files};
use tactus_train::sampler::{Pool, Role, Sampler};
use tactus_train::venue::Venue;

use self::Origin::{Generated, Recorded};
use crate::split::is_validation;

/// Where a pool's clips come from.
#[derive(Clone, Copy, PartialEq)]
enum Origin {
    Recorded,
    Generated,
}

/// Each pool's name, folder, role and share.
const POOLS: [(&str, Origin, &str, Role, f32); 22] = [
    ("free", Recorded, "free", Role::Voice, 3.0),
    ("hummed", Recorded, "hummed", Role::Voice, 3.0),
    ("stem", Recorded, "stem", Role::Voice, 17.0),
    ("voice:songs", Generated, "real-voice", Role::Voice, 4.0),
    ("voice:pjs", Generated, "real-voice", Role::Voice, 1.0),
    ("rubato", Generated, "rubato", Role::Voice, 12.0),
    ("scored", Generated, "scored", Role::Voice, 14.0),
    ("sung", Generated, "sung", Role::Voice, 28.0),
    ("studio", Generated, "studio", Role::Voice, 3.0),
    ("formant", Generated, "formant", Role::Voice, 1.0),
    ("mixes", Generated, "mixes", Role::Band, 11.0),
    ("band:", Recorded, "band", Role::Band, 3.0),
    ("backing:", Recorded, "backing", Role::Backing, 1.0),
    ("band", Generated, "band", Role::Band, 4.0),
    ("nondrum", Generated, "nondrum", Role::Band, 1.5),
    ("drum", Generated, "drum", Role::Drums, 0.5),
    ("machine", Generated, "machine", Role::Drums, 0.8),
    ("real-nondrum", Generated, "real-nondrum", Role::Band, 0.7),
    ("real-drum", Generated, "real-drum", Role::Drums, 0.2),
    ("loops", Generated, "loops", Role::Band, 5.0),
    ("talk", Recorded, "talk", Role::Speech, 4.0),
    ("speech", Generated, "speech", Role::Speech, 1.0),
];

#[derive(clap::Args)]
pub struct Sources {
    /// Recordings with `.beats` files, in the folders that docs/data.md lists
    #[arg(long, default_value = "../shared/data/train")]
    pub recordings: PathBuf,
    /// What `cargo xtask data` made; kinds that are missing are left out
    #[arg(long, default_value = "target/data")]
    pub generated: PathBuf,
    /// Where analysed audio is kept between runs
    #[arg(long, default_value = "target/features")]
    pub cache: PathBuf,
    /// Changes how often a pool is drawn, as in `sung=0`
    #[arg(long, value_name = "POOL=SHARE", value_delimiter = ',', value_parser = parse_share)]
    share: Vec<(String, f32)>,
}

pub struct Split {
    pub training: Vec<Pool>,
    noises: Vec<Clip>,
    venue: Venue,
    /// The clips held back from each pool that has any.
    pub validation: Vec<(&'static str, Vec<Clip>)>,
}

impl Split {
    pub fn sampler(&self, augments: bool) -> Sampler<'_> {
        let clips = self.training.iter().flat_map(|pool| &pool.clips);
        let sampler = Sampler::new(&self.training, &SPACE, augments);
        let sight_singers = clips.filter(|clip| clip.name.starts_with("ssvd_"));
        sampler.with_noises(&self.noises).with_venue(&self.venue).with_timing_of(sight_singers)
    }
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
        let read = |kind| self.read(kind, &self.generated.join(kind));
        let venue = Venue { crowds: read("crowd")?, applause: read("applause")?, chords: read("chords")? };
        let mut split =
            Split { training: Vec::new(), noises: read("steady")?, venue, validation: Vec::new() };
        for (name, origin, folder, role, share) in POOLS {
            let share = self.share.iter().rfind(|(pool, _)| pool == name).map_or(share, |(_, share)| *share);
            let folder = if origin == Recorded { &self.recordings } else { &self.generated }.join(folder);
            let clips = if share > 0.0 { self.read(name, &folder)? } else { Vec::new() };
            let (held_back, clips): (Vec<_>, Vec<_>) =
                clips.into_iter().partition(|clip| is_validation(&clip.name));
            let hours = clips.iter().map(Clip::seconds).sum::<f64>().abs() / 3600.0;
            eprintln!("{name:>13}: {:5} clips, {hours:5.1} h, share {share}", clips.len());
            if !held_back.is_empty() && name != "backing:" {
                split.validation.push((name, held_back));
            }
            let pool = Pool { role, share, clips };
            split.training.extend(if name == "free" { by_tune(pool) } else { vec![pool] });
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

    fn read(&self, pool: &str, folder: &Path) -> Result<Vec<Clip>> {
        if !folder.is_dir() {
            return Ok(Vec::new());
        }
        let labels = if pool == "backing:" { &self.recordings.join("voice") } else { folder };
        let mut files = labelled_files(folder, labels)?;
        // PJS's phrases are many and short: in one pool they would crowd out the whole songs.
        files.retain(|(audio, _)| !pool.starts_with("voice:") || is_pjs(audio) == (pool == "voice:pjs"));
        let cache = self.cache.join(pool.replace(':', "-"));
        let load = |(audio, beats): (PathBuf, PathBuf)| {
            let mut clip = Clip::load(&audio, &beats, &cache)?;
            clip.is_separated = pool == "stem";
            Ok(clip)
        };
        files.into_par_iter().map(load).collect()
    }
}

/// A pool for each tune, drawn by the square root of its number of takes. Two tunes are half of the sight-singing
/// takes, and a network would learn them by heart.
fn by_tune(Pool { role, share, clips }: Pool) -> Vec<Pool> {
    let mut tunes: BTreeMap<String, Vec<Clip>> = BTreeMap::new();
    for clip in clips {
        tunes.entry(clip.name.split('_').take(2).collect()).or_default().push(clip);
    }
    let weight = |takes: &Vec<Clip>| (takes.len() as f32).sqrt();
    let total: f32 = tunes.values().map(weight).sum();
    tunes.into_values().map(|clips| Pool { role, share: share * weight(&clips) / total, clips }).collect()
}

pub fn is_pjs(audio: &Path) -> bool {
    audio.file_name().is_some_and(|name| name.to_string_lossy().starts_with("pjs"))
}

fn parse_share(text: &str) -> Result<(String, f32)> {
    match text.split_once('=') {
        Some((pool, share)) if POOLS.iter().any(|(name, ..)| *name == pool) => {
            Ok((pool.to_owned(), share.parse()?))
        }
        _ => bail!("the pools are {}", POOLS.map(|(name, ..)| name).join(", ")),
    }
}
