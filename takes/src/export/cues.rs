//! A WAV file's cues and labels: the user's own, and then ours.

use std::ops::Range;

use crate::riff::encode_chunk;
use crate::{Tag, Tags};

/// Our cues are numbered far above any editor's, which is how a second tagging finds those of the first.
const OUR_IDS: Range<u32> = 1_000_000_000..1_001_000_000;
/// libsndfile, and so the many programs built on it, ignores all cues of a file that has more.
const MAX_CUES: usize = 2_500;
const POINT_BYTES: usize = 24;

#[derive(Default)]
pub(super) struct Cues {
    points: Vec<u8>,
    /// The subchunks of the `adtl` list.
    labels: Vec<u8>,
}

impl Cues {
    /// Keeps the user's points from the contents of a `cue ` chunk.
    pub fn keep_points(&mut self, contents: &[u8]) {
        let Some((count, points)) = contents.split_first_chunk() else { return };
        let points = points.chunks_exact(POINT_BYTES).take(u32::from_le_bytes(*count) as usize);
        self.points.extend(points.filter(|point| !is_ours(point)).flatten());
    }

    /// Keeps the user's labels, notes and regions from the subchunks of an `adtl` list.
    pub fn keep_labels(&mut self, mut list: &[u8]) {
        while let Some((&[a, b, c, d, ref size @ ..], rest)) = list.split_first_chunk::<8>() {
            let (contents, rest) = rest.split_at(rest.len().min(u32::from_le_bytes(*size) as usize));
            if !is_ours(contents) {
                self.labels.extend(encode_chunk(&[a, b, c, d], contents));
            }
            list = if contents.len() % 2 == 1 { rest.strip_prefix(&[0]).unwrap_or(rest) } else { rest };
        }
    }

    /// Adds a cue for each beat or, if there is no room, for downbeats spread over the take, and says so.
    pub fn add(&mut self, tags: &Tags, sample_rate: u32) -> Option<&'static str> {
        let room = MAX_CUES.saturating_sub(self.points.len() / POINT_BYTES).max(1);
        let is_crowded = tags.beats.len() > room;
        let beats: Vec<&Tag> = tags.beats.iter().filter(|beat| !is_crowded || beat.place == 1).collect();
        for (id, beat) in OUR_IDS.zip(beats.iter().step_by(beats.len().div_ceil(room).max(1))) {
            let id = id.to_le_bytes();
            let frame = ((beat.time * f64::from(sample_rate)).round() as u32).to_le_bytes();
            self.points.extend([id, frame, *b"data", [0; 4], [0; 4], frame].as_flattened());
            self.labels
                .extend(encode_chunk(b"labl", &[&id, format!("{}\0", beat.place).as_bytes()].concat()));
        }
        is_crowded.then_some("only downbeats have cues, since many programs read no more than 2,500")
    }

    /// The `cue ` and `LIST` chunks, where they have anything to hold.
    pub fn encode(&self) -> Vec<u8> {
        let count = (self.points.len() / POINT_BYTES) as u32;
        [(b"cue ", count.to_le_bytes(), &self.points), (b"LIST", *b"adtl", &self.labels)]
            .into_iter()
            .filter(|(_, _, entries)| !entries.is_empty())
            .flat_map(|(id, head, entries)| encode_chunk(id, &[&head[..], entries].concat()))
            .collect()
    }
}

/// Points and labels alike begin with their cue's id.
fn is_ours(entry: &[u8]) -> bool {
    entry.first_chunk().is_some_and(|id| OUR_IDS.contains(&u32::from_le_bytes(*id)))
}
