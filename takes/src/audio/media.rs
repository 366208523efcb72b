//! A track's samples on its own clock, which keeps time through damage and dropouts.

use super::codec::{Codec, Failure};
use super::track::{Demuxer, Edit, Item, Layout, Packet, Track};
use crate::Damage;
use crate::error::Cause;

/// A file is given up once its lost audio exceeds its good audio by this many seconds.
const MAX_LOST_SECONDS: f64 = 60.0;
/// The frames of silence given at a time.
pub(super) const SILENCE_BLOCK: u64 = 4096;
/// A packet that is stamped later than this, in seconds, follows a dropout. Browsers' stamps jitter by less.
const DROPOUT: f64 = 0.1;
/// Likewise once packets are known to be missing. Matroska rounds its stamps to a millisecond.
const LOSS: f64 = 0.003;

pub(super) struct Media {
    demuxer: Box<dyn Demuxer>,
    codec: Codec,
    /// A packet that waits for the silence before it to be given.
    waiting: Option<Packet>,
    silence_owed: u64,
    /// The frames of a chained stream's encoder delay that have yet to be dropped.
    delay: u64,
    /// The length of the last packet, which is the best guess for one that cannot be decoded.
    packet_frames: u64,
    good_frames: u64,
    lost_frames: u64,
    /// The frames given so far.
    pub position: u64,
    pub planes: Vec<Vec<f32>>,
}

impl Media {
    pub fn new(demuxer: Box<dyn Demuxer>, track: &Track) -> Result<Self, Cause> {
        let codec = Codec::open(&track.format)?;
        Ok(Self {
            demuxer,
            waiting: None,
            silence_owed: 0,
            delay: 0,
            packet_frames: 1024,
            good_frames: 0,
            lost_frames: 0,
            position: 0,
            planes: vec![Vec::new(); codec.layout.channels],
            codec,
        })
    }

    pub fn layout(&self) -> Layout {
        self.codec.layout
    }

    pub fn damage(&self) -> Option<Damage> {
        let gaps = if self.demuxer.keeps_time() { Damage::Gaps } else { Damage::Losses };
        (self.lost_frames > 0).then_some(gaps).or(self.demuxer.damage())
    }

    /// Replaces `planes` with what follows them, and returns whether there was more.
    pub fn advance(&mut self) -> Result<bool, Cause> {
        while self.silence_owed == 0 {
            match self.waiting.take() {
                Some(packet) if self.decode(&packet)? => return Ok(true),
                Some(_) => {}
                None => match self.demuxer.next()? {
                    Some(Item::Packet(packet)) => self.accept(packet)?,
                    Some(Item::Lost(frames)) => self.lose(frames)?,
                    Some(Item::Track(track)) => self.chain(&track)?,
                    None => return Ok(false),
                },
            }
        }
        let frames = self.silence_owed.min(SILENCE_BLOCK);
        self.silence_owed -= frames;
        self.position += frames;
        self.planes.fill(vec![0.0; frames as usize]);
        Ok(true)
    }

    /// Refuses a file of which too little could be read.
    pub fn finish(&self) -> Result<(), Cause> {
        if self.lost_frames > self.good_frames {
            Err(too_damaged())
        } else if self.good_frames == 0 && self.damage() == Some(Damage::CutOff) {
            Err(Cause::invalid("the file is cut off before its audio"))
        } else if self.good_frames == 0 && self.damage() == Some(Damage::Gaps) {
            Err(too_damaged())
        } else {
            Ok(())
        }
    }

    fn accept(&mut self, packet: Packet) -> Result<(), Cause> {
        let layout = self.layout();
        let gap = packet.start.map_or(0, |start| layout.frames(start).saturating_sub(self.position));
        self.waiting = Some(packet);
        if self.damage() == Some(Damage::Gaps) && gap > layout.frames(LOSS) {
            return self.lose(gap);
        }
        if self.good_frames == 0 || gap > layout.frames(DROPOUT) {
            layout.check_length(self.position.saturating_add(gap))?;
            self.silence_owed = gap;
        }
        Ok(())
    }

    /// Whether it could be decoded.
    fn decode(&mut self, packet: &Packet) -> Result<bool, Cause> {
        match self.codec.decode(packet, &mut self.planes) {
            Ok(()) => {}
            Err(Failure::Unsupported(cause)) if self.good_frames == 0 => return Err(cause),
            Err(_) => return self.lose(self.packet_frames).map(|()| false),
        }
        let frames = self.planes[0].len() as u64;
        let dropped = self.delay.min(frames);
        self.planes.iter_mut().for_each(|plane| _ = plane.drain(..dropped as usize));
        self.delay -= dropped;
        self.packet_frames = if frames > 0 { frames } else { self.packet_frames };
        self.good_frames += frames;
        self.position += frames - dropped;
        self.layout().check_length(self.position)?;
        Ok(true)
    }

    fn chain(&mut self, track: &Track) -> Result<(), Cause> {
        let codec = Codec::open(&track.format)?;
        if codec.layout != self.layout() {
            return Err(Cause::invalid("its sample rate or channels change part of the way through"));
        }
        if let [Edit { start: Some(delay), .. }] = track.edits[..] {
            self.delay = codec.layout.frames(delay);
        }
        self.codec = codec;
        Ok(())
    }

    fn lose(&mut self, frames: u64) -> Result<(), Cause> {
        self.lost_frames = self.lost_frames.saturating_add(frames);
        if self.lost_frames > self.good_frames + self.layout().frames(MAX_LOST_SECONDS) {
            return Err(too_damaged());
        }
        self.silence_owed += frames;
        Ok(())
    }
}

fn too_damaged() -> Cause {
    Cause::invalid("most of the file is damaged, or it is not audio")
}
