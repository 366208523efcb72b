//! Re-times and re-pitches pieces of a recording by pitch-synchronous overlap and add.

use std::f32::consts::PI;

use fastrand::Rng;
use tactus_synth::{Random, hertz};

use super::recording::{ROOM_PIECE, Recording};
use super::{FRAME_RATE, HOP};
use crate::data::clip::RATE;

/// The seconds over which one piece fades into the next.
const CROSSFADE: f64 = 0.02;

/// A stretch of a recording and where it goes.
pub struct Piece<'a> {
    pub source: &'a Recording,
    /// Rising pairs of seconds in the output and in the source, with straight lines between them.
    pub warp: Vec<(f64, f64)>,
    pub gain: f32,
}

impl Piece<'_> {
    pub fn start(&self) -> f64 {
        self.warp[0].0
    }

    pub fn end(&self) -> f64 {
        self.warp[self.warp.len() - 1].0
    }

    /// Beyond either end the source runs on at its own speed.
    fn source_time(&self, time: f64) -> f64 {
        let next = self.warp.partition_point(|point| point.0 <= time);
        let (from, to) = (self.warp[next.saturating_sub(1)], self.warp[next.min(self.warp.len() - 1)]);
        from.1 + (time - from.0) * if to.0 > from.0 { (to.1 - from.1) / (to.0 - from.0) } else { 1.0 }
    }

    fn source_frame(&self, time: f64) -> usize {
        ((self.source_time(time) * FRAME_RATE).round() as usize).min(self.source.periods.len() - 1)
    }

    fn fade(&self, time: f64) -> f32 {
        ((time - self.start()).min(self.end() - time) / CROSSFADE + 0.5).clamp(0.0, 1.0) as f32
    }

    /// The output frames in which it sounds.
    fn frames(&self, count: usize) -> std::ops::Range<usize> {
        let frame = |time: f64| ((time * FRAME_RATE) as usize).min(count);
        frame(self.start() - CROSSFADE)..frame(self.end() + CROSSFADE)
    }

    /// Adds the singer's own jitter and vibrato to a pitch curve.
    pub fn inflect(&self, pitches: &mut [f32], amount: f32) {
        for frame in self.frames(pitches.len()) {
            let time = frame as f64 / FRAME_RATE;
            pitches[frame] += amount * self.fade(time) * self.source.inflection[self.source_frame(time)];
        }
    }
}

/// Sounds the pieces at `pitches`, a MIDI pitch for each frame.
pub fn render(pieces: &[Piece], pitches: &[f32]) -> Vec<f32> {
    let mut out = vec![0.0; pitches.len() * HOP];
    // All pieces share one train of pulses, so that two in a crossfade are in phase.
    let mut pulses = vec![0.0];
    while let Some(&pitch) = pitches.get(pulses[pulses.len() - 1] as usize / HOP) {
        pulses.push(pulses[pulses.len() - 1] + RATE / f64::from(hertz(pitch)));
    }
    for piece in pieces {
        let Recording { audio, periods, marks, .. } = piece.source;
        let index_of =
            |time: f64| pulses.partition_point(|&pulse| pulse < time * RATE).clamp(1, pulses.len() - 1);
        for index in index_of(piece.start() - CROSSFADE / 2.0)..index_of(piece.end() + CROSSFADE / 2.0) {
            let (pulse, time) = (pulses[index], pulses[index] / RATE);
            let spacing = ((pulses[index + 1] - pulses[index - 1]) / 2.0) as f32;
            let (wanted, period) = (piece.source_time(time) * RATE, periods[piece.source_frame(time)]);
            let gain = piece.gain * piece.fade(time);
            let mark = marks.get(marks.partition_point(|&mark| mark < wanted - f64::from(period) / 2.0));
            match mark.filter(|&mark| mark - wanted < f64::from(period) && period > 0.0) {
                Some(&mark) => {
                    add_grain(&mut out, pulse, audio, mark, period, gain * (spacing / period).sqrt())
                }
                // Noise has no periods: grains that keep their spacing add up to the source again.
                None => add_grain(&mut out, pulse, audio, pulse + (wanted - pulse).round(), spacing, gain),
            }
        }
    }
    out
}

/// Adds the source within `reach` samples of `from`, tapered, around `to`. Both may lie between samples.
fn add_grain(out: &mut [f32], to: f64, source: &[f32], from: f64, reach: f32, gain: f32) {
    let first = (to - f64::from(reach)).ceil();
    let read = first + from - to;
    if first < 0.0 || read < 1.0 {
        return;
    }
    let length = (to + f64::from(reach) - first) as usize + 1;
    let (Some(out), Some(source)) = (
        out.get_mut(first as usize..first as usize + length),
        source.get(read as usize - 1..read as usize + length + 2),
    ) else {
        return;
    };
    // Catmull-Rom weights.
    let t = read.fract() as f32;
    let taps = [
        t * ((2.0 - t) * t - 1.0),
        t * t * (3.0 * t - 5.0) + 2.0,
        t * ((4.0 - 3.0 * t) * t + 1.0),
        t * t * (t - 1.0),
    ]
    .map(|tap| 0.5 * gain * tap);
    let (offset, step) = ((first - to) as f32, 1.0 / reach);
    for (index, (sample, near)) in (0i32..).zip(out.iter_mut().zip(source.windows(4))) {
        let height = 1.0 - ((offset + index as f32) * step).abs();
        let value = taps[0] * near[0] + taps[1] * near[1] + taps[2] * near[2] + taps[3] * near[3];
        *sample += height * height * (3.0 - 2.0 * height) * value;
    }
}

/// Fills the rests between the pieces with the room tone of a recording.
pub fn add_room(out: &mut [f32], pieces: &[Piece], source: &Recording, rng: &mut Rng) {
    let mut free = vec![1.0; out.len() / HOP];
    for piece in pieces {
        piece.frames(free.len()).for_each(|frame| free[frame] -= piece.fade(frame as f64 / FRAME_RATE));
    }
    let window: Vec<f32> =
        (0..ROOM_PIECE).map(|index| (PI * index as f32 / ROOM_PIECE as f32).sin()).collect();
    for start in (0..out.len()).step_by(ROOM_PIECE / 2).filter(|_| !source.room.is_empty()) {
        let tone = source.audio[*rng.pick(&source.room)..].chunks(HOP).zip(window.chunks(HOP));
        for ((out, free), (tone, window)) in out[start..].chunks_mut(HOP).zip(&free[start / HOP..]).zip(tone)
        {
            if *free > 0.01 {
                let gain = free.sqrt();
                out.iter_mut()
                    .zip(tone)
                    .zip(window)
                    .for_each(|((out, tone), weight)| *out += gain * weight * tone);
            }
        }
    }
}
