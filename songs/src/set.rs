//! Songs in order. One that cannot be read keeps its place, and is saved again as it was.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use serde::Deserialize;
use serde_json::Value;
use tactus_takes::{Cause, InFile, write_atomically};

use crate::Song;
use crate::document::{self, Kind};

const KIND: Kind = Kind { name: "set list", key: "tactus_set", version: 1 };

/// A clone shares its songs.
#[derive(Clone, Debug, Default)]
pub struct SetList {
    pub entries: Vec<Entry>,
}

#[derive(Clone, Debug)]
pub struct Entry {
    /// It outlasts edits and moves, but is not saved.
    id: u64,
    song: Result<Arc<Song>, Arc<str>>,
    /// Made once, since hosts save often.
    json: Arc<str>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Stored {
    #[serde(rename = "tactus_set")]
    _version: u64,
    songs: Vec<Value>,
}

impl Entry {
    pub fn new(song: Song) -> Self {
        Self::with_json(song.to_json(), Ok(song))
    }

    fn with_json(json: String, song: Result<Song, String>) -> Self {
        static COUNT: AtomicU64 = AtomicU64::new(0);
        Self {
            id: COUNT.fetch_add(1, Relaxed),
            song: song.map(Arc::new).map_err(Arc::from),
            json: json.into(),
        }
    }

    /// From a song's JSON, or from the path of its file, which starts from a set list's `folder`.
    fn read(stored: &Value, folder: Option<&Path>) -> Self {
        let song = match (stored.as_str(), folder) {
            (None, _) => Song::from_document(stored).map_err(|cause| match stored["name"].as_str() {
                Some(name) => format!("{name}: {cause}"),
                None => cause.to_string(),
            }),
            // Either slash works, so that a set list can move between systems.
            (Some(path), Some(folder)) => {
                Song::read(&folder.join(path.replace('\\', "/"))).map_err(|error| error.to_string())
            }
            (Some(path), None) => Err(format!("{path}: it could not be read when the set list was opened")),
        };
        song.map_or_else(|cause| Self::with_json(stored.to_string(), Err(cause)), Self::new)
    }

    pub fn id(&self) -> u64 {
        self.id
    }

    /// Or why it cannot be read.
    pub fn song(&self) -> Result<&Arc<Song>, &str> {
        self.song.as_ref().map_err(AsRef::as_ref)
    }

    pub fn name(&self) -> &str {
        self.song().map_or("Unreadable song", |song| &song.name)
    }

    pub fn replace(&mut self, song: Song) {
        *self = Self { id: self.id, ..Self::new(song) };
    }
}

impl SetList {
    pub const SUFFIX: &str = "set";
    /// As many as a program change can pick from.
    pub const MAX_SONGS: usize = 128;
    pub const MAX_BYTES: usize = 256 << 20;

    pub fn read(path: &Path) -> tactus_takes::Result<Self> {
        document::read(path, Self::MAX_BYTES)
            .and_then(|bytes| Self::parse(&bytes, path.parent()))
            .in_file(path)
    }

    /// It reads no song's file.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Cause> {
        Self::parse(bytes, None)
    }

    fn parse(bytes: &[u8], folder: Option<&Path>) -> Result<Self, Cause> {
        let Stored { songs, .. } = KIND.unpack(&document::parse(bytes)?)?;
        if songs.len() > Self::MAX_SONGS {
            return Err(Cause::Limit(format!("a set list may have {} songs at most", Self::MAX_SONGS)));
        }
        Ok(Self { entries: songs.iter().map(|stored| Entry::read(stored, folder)).collect() })
    }

    /// It holds its songs, so it stands alone.
    pub fn to_json(&self) -> String {
        let songs: Vec<&str> = self.entries.iter().map(|entry| &*entry.json).collect();
        format!("{{\"{}\": {}, \"songs\": [\n{}\n]}}", KIND.key, KIND.version, songs.join(",\n"))
    }

    pub fn write(&self, path: &Path) -> tactus_takes::Result<()> {
        let json = self.to_json();
        document::check_size(json.len() + 1, Self::MAX_BYTES).in_file(path)?;
        write_atomically(path, |out| writeln!(out, "{json}"))
    }

    pub fn song(&self, index: usize) -> Option<&Arc<Song>> {
        self.entries.get(index)?.song().ok()
    }

    pub fn position(&self, id: u64) -> Option<usize> {
        self.entries.iter().position(|entry| entry.id == id)
    }
}
