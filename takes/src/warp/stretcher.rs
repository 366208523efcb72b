//! Time stretching by waveform-similarity overlap and add (WSOLA).
//!
//! The recording is copied a hop at a time. Where that has strayed from the time map, it is spliced to the most alike
//! place near where it should be, which in a sung note is a whole number of periods away. All channels share each splice.

use std::f32::consts::FRAC_PI_2;
use std::ops::Range;
use std::path::PathBuf;

use tactus_engine::Downmix;
use tactus_engine::math::{sum, vectorized};

use super::{Survey, TimeMap, Warp};
use crate::audio::{Decoder, Layout};
use crate::error::{Cause, InFile, Result};

const HOP_SECONDS: f64 = 0.01;
/// The furthest that the sound may be from its place. Twice this is the period of 67 Hz.
const TOLERANCE_SECONDS: f64 = 0.0075;
/// The correlation that a splice may give up to come from that far back to its place.
const PULL: f32 = 0.06;
/// The search first tries so many places to a second, and then all around the best.
const SEARCH_RATE: u32 = 12_000;

pub struct Stretcher {
    path: PathBuf,
    source: Source,
    map: TimeMap,
    /// The gain of the sound that fades in, for each frame of a hop.
    fade: Vec<f32>,
    /// The source's frame that follows what has been given.
    next: i64,
    /// Of the result.
    frames: Range<u64>,
    out: Vec<f32>,
}

impl Stretcher {
    pub fn new(audio: &Survey, warp: &Warp) -> Result<Self> {
        let (decoder, map) =
            (Decoder::open(&audio.path).in_file(&audio.path)?, warp.map.sparing(&audio.onsets));
        let Layout { sample_rate, channels } = decoder.layout();
        let rate = f64::from(sample_rate);
        let (hop, next) = ((HOP_SECONDS * rate) as usize, (map.source(0.0) * rate).round() as i64);
        let (planes, downmix) = (vec![Vec::new(); channels + 1], Downmix::new(sample_rate));
        Ok(Self {
            path: audio.path.clone(),
            source: Source { decoder, downmix, planes, first: next.min(0) - 4 * hop as i64 },
            fade: (0..hop)
                .map(|index| (FRAC_PI_2 * (index as f32 + 0.5) / hop as f32).sin().powi(2))
                .collect(),
            next,
            frames: 0..(warp.map.output(audio.duration) * rate).round() as u64,
            out: Vec::new(),
            map,
        })
    }

    pub fn sample_rate(&self) -> u32 {
        self.source.decoder.layout().sample_rate
    }

    pub fn channels(&self) -> usize {
        self.source.decoder.layout().channels
    }

    /// The share that has been given, from 0 to 1.
    pub fn progress(&self) -> f32 {
        self.frames.start as f32 / self.frames.end.max(1) as f32
    }

    /// The next few hundred frames, interleaved, or `None` at the end.
    pub fn next_frames(&mut self) -> Result<Option<&[f32]>> {
        if self.frames.is_empty() {
            return Ok(None);
        }
        let (rate, hop, channels) = (f64::from(self.sample_rate()), self.fade.len() as i64, self.channels());
        let count = (self.frames.end - self.frames.start).min(hop as u64);
        self.frames.start += hop as u64;
        // The new sound has taken over by the end of the hop, so that is where it has to be in place.
        let due = (self.map.source(self.frames.start as f64 / rate) * rate).round() as i64 - hop;
        let tolerance = (TOLERANCE_SECONDS * rate) as i64;
        let needed = self.next.min(due - tolerance) - hop..self.next.max(due + tolerance) + 2 * hop;
        self.source.hold(needed).in_file(&self.path)?;
        let (chosen, correlation) = self.most_alike(due, tolerance);
        self.out.resize(count as usize * channels, 0.0);
        for channel in 0..channels {
            let [old, new] = [self.next, chosen].map(|start| self.source.read(channel, start..start + hop));
            for (out, (fade, (old, new))) in self.out[channel..]
                .iter_mut()
                .step_by(channels)
                .zip(self.fade.iter().zip(old.iter().zip(new)))
            {
                // Unlike sounds add up to less than like ones, which would dip the level of a breath.
                let power = 1.0 - 2.0 * fade * (1.0 - fade) * (1.0 - correlation.max(0.0));
                *out = (old + fade * (new - old)) / power.sqrt();
            }
        }
        self.next = chosen + hop;
        Ok(Some(&self.out))
    }

    /// The frame near `due` from which the sound goes on best, and its correlation with what would have come next.
    fn most_alike(&self, due: i64, tolerance: i64) -> (i64, f32) {
        let (hop, mix) = (self.fade.len() as i64, self.channels());
        let around = |start: i64| self.source.read(mix, start - hop / 2..start + hop + hop / 2);
        let (wanted, wanted_power) = (around(self.next), dot(around(self.next), around(self.next)));
        let correlation = |start: i64| match start == self.next && wanted_power > 0.0 {
            true => 1.0,
            false => {
                dot(wanted, around(start))
                    / (wanted_power.sqrt() * dot(around(start), around(start)).sqrt()).max(1e-20)
            }
        };
        let best = |starts: &mut dyn Iterator<Item = i64>| {
            let near = starts.filter(|start| (start - due).abs() <= tolerance);
            let scored = near.map(|start| {
                (start, correlation(start) - PULL * ((start - due) as f32 / tolerance as f32).powi(2))
            });
            scored.max_by(|one, other| one.1.total_cmp(&other.1)).map_or(due, |best| best.0)
        };
        let stride = i64::from(self.sample_rate() / SEARCH_RATE).max(1);
        let rough = best(&mut (due - tolerance..=due + tolerance).step_by(stride as usize));
        let chosen = best(&mut (rough - stride..=rough + stride).chain([self.next]));
        (chosen, if chosen == self.next { 1.0 } else { correlation(chosen) })
    }
}

fn dot(one: &[f32], other: &[f32]) -> f32 {
    vectorized(
        #[inline(always)]
        || {
            let mut lanes = [0.0; 32];
            for (one, other) in one.as_chunks::<32>().0.iter().zip(other.as_chunks::<32>().0) {
                (0..32).for_each(|lane| lanes[lane] += one[lane] * other[lane]);
            }
            sum(&lanes)
        },
    )
}

/// The part of a recording that is in reach, with silence before and after it.
struct Source {
    decoder: Decoder,
    downmix: Downmix,
    /// Each channel, and then their mix.
    planes: Vec<Vec<f32>>,
    /// The frame with which they begin.
    first: i64,
}

impl Source {
    /// Reads on to the end of these `frames`. What lies well before them is dropped.
    fn hold(&mut self, frames: Range<i64>) -> Result<(), Cause> {
        /// The frames that are kept before them, or added as silence at a time.
        const SPARE: i64 = 1 << 14;
        loop {
            let held = self.planes[0].len() as i64;
            let dropped = (frames.start - SPARE - self.first).min(held);
            if dropped > SPARE {
                self.planes.iter_mut().for_each(|plane| _ = plane.drain(..dropped as usize));
                self.first += dropped;
            }
            let end = self.first + self.planes[0].len() as i64;
            if end >= frames.end {
                return Ok(());
            }
            let Some(block) = (if end < 0 { None } else { self.decoder.next_planes()? }) else {
                let silence = if end < 0 { SPARE.min(-end) } else { SPARE };
                self.planes.iter_mut().for_each(|plane| plane.resize(plane.len() + silence as usize, 0.0));
                continue;
            };
            let tame = |sample: f32| if sample.is_finite() { sample } else { 0.0 };
            for (plane, own) in self.planes.iter_mut().zip(block) {
                plane.extend(own.iter().copied().map(tame));
            }
            let mix = (0..block[0].len())
                .map(|frame| self.downmix.mix(block.iter().map(|plane| tame(plane[frame]))));
            self.planes[block.len()].extend(mix);
        }
    }

    fn read(&self, plane: usize, frames: Range<i64>) -> &[f32] {
        &self.planes[plane][(frames.start - self.first) as usize..(frames.end - self.first) as usize]
    }
}
