//! Any recording as a stream of samples, timed as a player shows them.

use std::fs::{self, File};
use std::io::Seek;
use std::ops::Range;
use std::path::Path;

use super::demux;
use super::edits::{EditList, Next};
use super::errors::contain_panics;
use super::media::{Media, SILENCE_BLOCK};
use super::track::Layout;
use crate::Damage;
use crate::error::Cause;

pub(crate) struct Decoder {
    /// Shares its position with the demuxer's handle.
    file: File,
    file_bytes: u64,
    media: Media,
    edits: EditList,
    /// The frames of the media that its planes hold.
    at_hand: Range<u64>,
    silence_owed: u64,
    played: u64,
    has_ended: bool,
    planes: Vec<Vec<f32>>,
}

impl Decoder {
    pub fn open(path: &Path) -> Result<Self, Cause> {
        // Asked first, since opening a pipe would wait for a writer.
        let metadata = fs::metadata(path)?;
        if !metadata.is_file() {
            return Err(Cause::invalid("it is not an ordinary file"));
        }
        if metadata.len() == 0 {
            return Err(Cause::invalid("the file is empty"));
        }
        let file = File::open(path)?;
        contain_panics(|| {
            let (demuxer, track) = demux::open(file.try_clone()?)?;
            let media = Media::new(demuxer, &track)?;
            Ok(Self {
                file,
                file_bytes: metadata.len(),
                edits: EditList::new(&track.edits, media.layout())?,
                at_hand: 0..0,
                silence_owed: 0,
                played: 0,
                has_ended: false,
                planes: media.planes.clone(),
                media,
            })
        })
    }

    pub fn layout(&self) -> Layout {
        self.media.layout()
    }

    /// The share that has been read, from 0 to 1.
    pub fn progress(&self) -> f32 {
        match (self.has_ended, self.at_hand.end) {
            (true, _) => 1.0,
            (false, 0) => 0.0,
            _ => ((&self.file).stream_position().unwrap_or(0) as f32 / self.file_bytes as f32).min(1.0),
        }
    }

    pub fn damage(&self) -> Option<Damage> {
        self.media.damage()
    }

    /// The next few thousand samples, a vector for each channel.
    pub fn next_planes(&mut self) -> Result<Option<&[Vec<f32>]>, Cause> {
        self.has_ended = self.has_ended || !contain_panics(|| self.fill_planes())?;
        if self.has_ended {
            return self.media.finish().map(|()| None);
        }
        self.played += self.planes[0].len() as u64;
        self.layout().check_length(self.played)?;
        Ok(Some(&self.planes))
    }

    /// Whether there was more audio.
    fn fill_planes(&mut self) -> Result<bool, Cause> {
        while self.silence_owed == 0 {
            match self.edits.next(&self.at_hand) {
                Next::Silence(frames) => self.silence_owed = frames,
                Next::Media(frames) if frames == self.at_hand => {
                    std::mem::swap(&mut self.planes, &mut self.media.planes);
                    return Ok(true);
                }
                Next::Media(frames) => {
                    let [start, end] =
                        [frames.start, frames.end].map(|frame| (frame - self.at_hand.start) as usize);
                    self.planes = self.media.planes.iter().map(|plane| plane[start..end].to_vec()).collect();
                    return Ok(true);
                }
                Next::Later if self.media.advance()? => self.at_hand = self.at_hand.end..self.media.position,
                Next::Later | Next::End => return Ok(false),
            }
        }
        let frames = self.silence_owed.min(SILENCE_BLOCK);
        self.silence_owed -= frames;
        self.planes.fill(vec![0.0; frames as usize]);
        Ok(true)
    }
}
