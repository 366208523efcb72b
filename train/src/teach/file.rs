//! A profile as a safetensors file, which `docs/file-formats.md` describes.

use std::collections::HashMap;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use safetensors::tensor::{Dtype, SafeTensors, TensorView};
use serde::{Deserialize, Serialize};
use tactus_engine::{SAMPLE_RATE, Settings, TempoRange};
use tactus_takes::{Beat, Cause, Error, write_atomically};

use super::lesson::Passage;
use super::profile::MAX_NAME_CHARS;
use super::{Hints, Lesson, Profile, Tuning};

const VERSION: u32 = 1;
/// The one entry of the file's metadata, which holds a [`Header`] as JSON.
const KEY: &str = "tactus_profile";
const AUDIO: &str = "lesson.audio";
const ADAPTERS: [&str; 2] = ["live.adapter", "take.adapter"];
/// Far above any that teaching gives, and low enough that no sum in the network overflows.
const MAX_ADAPTER_VALUE: f32 = 100.0;

#[derive(Serialize, Deserialize)]
struct Header {
    version: u32,
    name: String,
    live: Tuning,
    take: Tuning,
    sample_rate: u32,
    passages: Vec<StoredPassage>,
    /// Of the audio and the adapters.
    checksum: String,
}

/// What every version's header has.
#[derive(Deserialize)]
struct Versioned {
    version: u32,
}

#[derive(Serialize, Deserialize)]
struct StoredPassage {
    /// How many of the audio's samples are its own.
    samples: usize,
    /// Whole microseconds, which read back exactly, and places.
    beats: Vec<(i32, Option<u8>)>,
}

impl Profile {
    /// What follows the name and a dot in the name of a profile's file.
    pub const SUFFIX: &str = "tactus";
    pub const MAX_BYTES: usize = 32 << 20;

    pub fn read(path: impl AsRef<Path>) -> Result<Self, Error> {
        let read = || {
            let mut bytes = Vec::new();
            File::open(&path)?.take(Self::MAX_BYTES as u64 + 1).read_to_end(&mut bytes)?;
            Self::from_bytes(&bytes)
        };
        read().map_err(|cause| Error { path: path.as_ref().to_owned(), cause })
    }

    pub fn write(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        write_atomically(path, |file| file.write_all(&self.to_bytes()))
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let passages = &self.lesson.passages;
        let audio: Vec<u8> = passages
            .iter()
            .flat_map(|passage| &passage.samples)
            .flat_map(|code| code.to_le_bytes())
            .collect();
        let adapters: [Vec<u8>; 2] = self
            .tunings
            .each_ref()
            .map(|tuning| tuning.adapter.iter().flat_map(|value| value.to_le_bytes()).collect());
        let stored = |passage: &Passage| StoredPassage {
            samples: passage.samples.len(),
            beats: passage.beats.iter().map(|beat| ((beat.time * 1e6).round() as i32, beat.place)).collect(),
        };
        let [live, take] = self.tunings.clone();
        let header = Header {
            version: VERSION,
            name: self.name.clone(),
            live,
            take,
            sample_rate: SAMPLE_RATE,
            passages: passages.iter().map(stored).collect(),
            checksum: seal([&audio, &adapters[0], &adapters[1]]),
        };
        let header = serde_json::to_string(&header).expect("it has no maps");
        let tensors = [
            (AUDIO, Dtype::I16, &audio),
            (ADAPTERS[0], Dtype::F32, &adapters[0]),
            (ADAPTERS[1], Dtype::F32, &adapters[1]),
        ];
        let views = tensors.map(|(name, kind, bytes)| {
            (
                name,
                TensorView::new(kind, vec![bytes.len() / kind.size()], bytes)
                    .expect("the shape is the length"),
            )
        });
        safetensors::serialize(views, &Some(HashMap::from([(KEY.to_owned(), header)])))
            .expect("the tensors are sound")
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Cause> {
        if bytes.len() > Self::MAX_BYTES {
            return Err(Cause::Limit(format!("a profile may be at most {} MB", Self::MAX_BYTES >> 20)));
        }
        let header = read_header(bytes)?;
        let tensors = SafeTensors::deserialize(bytes).map_err(|_| damaged("it is cut off"))?;
        let tensor = |name: &str, kind: Dtype| match tensors.tensor(name) {
            Ok(view) if view.dtype() == kind => Ok(view.data()),
            _ => Err(damaged(&format!("it has no {name}"))),
        };
        let (audio, adapters) = (
            tensor(AUDIO, Dtype::I16)?,
            [tensor(ADAPTERS[0], Dtype::F32)?, tensor(ADAPTERS[1], Dtype::F32)?],
        );
        if seal([audio, adapters[0], adapters[1]]) != header.checksum {
            return Err(damaged("its checksum is wrong"));
        }

        let mut tunings = [header.live, header.take];
        for (tuning, bytes) in tunings.iter_mut().zip(adapters) {
            tuning.adapter = bytes.as_chunks().0.iter().map(|&word| f32::from_le_bytes(word)).collect();
        }
        let lesson = read_lesson(&header.passages, audio).filter(|_| header.sample_rate == SAMPLE_RATE);
        match lesson {
            Some(lesson) if tunings.iter().all(is_sound) => {
                Ok(Self { name: header.name.chars().take(MAX_NAME_CHARS).collect(), lesson, tunings })
            }
            _ => Err(damaged("its values are out of range")),
        }
    }
}

fn read_header(bytes: &[u8]) -> Result<Header, Cause> {
    let foreign = || Cause::Invalid("it is not a Tactus profile; `tactus teach` makes one".to_owned());
    let Ok((_, metadata)) = SafeTensors::read_metadata(bytes) else {
        let is_ours = bytes.windows(KEY.len()).take(100).any(|window| window == KEY.as_bytes());
        return Err(if is_ours { damaged("it is cut off, or its header is garbled") } else { foreign() });
    };
    let text = metadata.metadata().as_ref().and_then(|entries| entries.get(KEY)).ok_or_else(foreign)?;
    let garbled = |_| damaged("its header is garbled");
    let Versioned { version } = serde_json::from_str(text).map_err(garbled)?;
    if version > VERSION {
        return Err(Cause::Invalid(format!(
            "the profile is of version {version}, which needs a newer Tactus"
        )));
    }
    serde_json::from_str(text).map_err(garbled)
}

fn read_lesson(stored: &[StoredPassage], audio: &[u8]) -> Option<Lesson> {
    let mut audio = audio.as_chunks().0;
    let read = |stored: &StoredPassage| {
        let samples =
            audio.split_off(..stored.samples)?.iter().map(|&word| i16::from_le_bytes(word)).collect();
        let beats = stored.beats.iter().map(|&(micros, place)| Beat { time: f64::from(micros) / 1e6, place });
        Some(Passage { samples, beats: beats.collect() }).filter(|passage| passage.check().is_ok())
    };
    let passages: Vec<Passage> = stored.iter().map(read).collect::<Option<_>>()?;
    (!passages.is_empty()).then_some(Lesson { passages })
}

fn is_sound(tuning: &Tuning) -> bool {
    let Hints { tempo, meter } = tuning.hints;
    let tempos = f64::from(TempoRange::WIDEST.low()) - 1.0..=f64::from(TempoRange::WIDEST.high()) + 1.0;
    tuning.lag.abs() <= 1.0
        && tempo.is_none_or(|bpm| tempos.contains(&bpm))
        && meter.is_none_or(|meter| Settings::METERS.contains(&meter))
        && tuning.adapter.iter().all(|value| value.abs() <= MAX_ADAPTER_VALUE)
}

pub(super) fn damaged(how: &str) -> Cause {
    Cause::Invalid(format!("the profile is damaged: {how}"))
}

fn seal(tensors: [&[u8]; 3]) -> String {
    checksum(tensors.into_iter().flatten().copied())
}

/// 64-bit FNV-1a in hexadecimal: unlike the standard library's hash, it is the same in every release.
pub(super) fn checksum(bytes: impl Iterator<Item = u8>) -> String {
    let mix = |hash: u64, byte: u8| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
    format!("{:016x}", bytes.fold(0xcbf2_9ce4_8422_2325, mix))
}
