//! One training example: mel power, frame by frame, with the truth at each frame's end.

use tactus_engine::frontend::{Agc, BANDS, FRAME_SECONDS, Frame};
use tactus_engine::math::{add_scaled, sum, wrap};

use crate::corpus::{CENTRE_SECONDS, Clip};
use crate::timing::Pace;
use crate::truth::{Pulse, Truth};

pub const NO_NOTE: Option<[f32; 3]> = Some([0.0; 3]);
/// In semitones.
const WIDE_LEAP: f32 = 4.0;
/// Against a clip's loud frames.
const LOUD: f32 = 0.1;

/// A head's target at a frame this far from its event: the frames beside the event's count in part.
pub fn nearness(seconds: f64) -> f32 {
    (1.5 - seconds.abs() / FRAME_SECONDS).clamp(0.0, 1.0) as f32
}

/// Which moment of a clip each frame is centred on, and how fast the clip plays there.
pub struct Playback(Vec<(f64, f64)>);

impl Playback {
    /// Up to `frames` frames from `start` on, at a `speed` that may change with the example's time.
    pub fn new(clip: &Clip, start: f64, frames: usize, speed: impl Fn(f64) -> f64) -> Self {
        let mut time = start - CENTRE_SECONDS;
        let moments = (0..frames).map(|frame| {
            let speed = speed(frame as f64 * FRAME_SECONDS);
            time += speed * FRAME_SECONDS;
            (time, speed)
        });
        Self(moments.take_while(|(time, _)| *time < clip.seconds() - CENTRE_SECONDS).collect())
    }

    /// Like [`Self::new`], with each beat of the clip at its own pace.
    pub(crate) fn by_beat(
        clip: &Clip,
        start: f64,
        frames: usize,
        speed: impl Fn(f64) -> f64,
        paces: &[Pace],
    ) -> Self {
        let mut time = start - CENTRE_SECONDS;
        let moments = (0..frames).map(|frame| {
            let pace = loop {
                let beat =
                    clip.beats.partition_point(|beat| beat.time <= time + CENTRE_SECONDS).wrapping_sub(1);
                match (paces.get(beat), clip.beats.get(beat..).and_then(<[_]>::first_chunk)) {
                    (Some(pace), Some([from, to])) if pace.is_left_out => time += to.time - from.time,
                    (pace, _) => break pace.unwrap_or(&Pace::PLAIN),
                }
            };
            let speed = speed(frame as f64 * FRAME_SECONDS) * pace.tempo;
            time += speed * pace.own * FRAME_SECONDS;
            (time, speed)
        });
        Self(moments.take_while(|(time, _)| *time < clip.seconds() - CENTRE_SECONDS).collect())
    }

    /// Plays `clip` beat for beat with `truth`, bar lines together, going round as often as it takes.
    pub fn in_step(clip: &Clip, truth: &[Truth]) -> Self {
        const SILENT: (f64, f64) = (-1.0, 1.0);
        let (mut beat, mut last_phase) = (usize::MAX - 1, 1.0);
        let moments = truth.iter().map(|truth| {
            let Some(pulse) = truth.pulse() else { return SILENT };
            if pulse.phase < last_phase {
                let place = pulse.bar.map(|bar| bar.beat + 1);
                let next = Some(beat + 1).filter(|&next| next < clip.beats.len().saturating_sub(1));
                beat = next.or_else(|| clip.beats.iter().position(|beat| beat.place == place)).unwrap_or(0);
            }
            last_phase = pulse.phase;
            let Some([from, to]) = clip.beats.get(beat..beat + 2) else { return SILENT };
            let period = to.time - from.time;
            (from.time + pulse.phase * period - CENTRE_SECONDS, period * pulse.bpm / 60.0)
        });
        Self(moments.collect())
    }

    /// Up to `frames` frames, through `moments` that each pair a time in the example with one in the clip.
    pub fn through(moments: &[(f64, f64)], frames: usize) -> Self {
        let moment = |frame: usize| {
            let time = (frame + 1) as f64 * FRAME_SECONDS - CENTRE_SECONDS;
            let next = moments.partition_point(|moment| moment.0 <= time).max(1);
            let (from, to) = (moments[next - 1], moments.get(next)?);
            let speed = (to.1 - from.1) / (to.0 - from.0);
            Some((from.1 + (time - from.0) * speed, speed))
        };
        Self((0..frames).map_while(moment).collect())
    }

    pub fn times(&self) -> impl Iterator<Item = f64> {
        self.0.iter().map(|&(time, _)| time)
    }

    pub fn power(&self, clip: &Clip) -> Vec<Frame> {
        self.times().map(|time| clip.power_at(time)).collect()
    }
}

#[derive(Clone, Default)]
pub struct Example {
    pub power: Vec<Frame>,
    pub truth: Vec<Truth>,
    pub sung: Vec<Option<bool>>,
    /// The targets of the three note heads, where they are known.
    pub notes: Vec<Option<[f32; 3]>>,
}

impl Example {
    pub fn play(clip: &Clip, playback: &Playback) -> Self {
        let mut example = Self { power: playback.power(clip), ..Self::default() };
        // Nobody could know the beat before the first note, sung or played.
        let mut begun = false;
        for (&(time, speed), power) in playback.0.iter().zip(&example.power) {
            let sung = clip.sung_at(time);
            begun = begun || sung == Some(true) || sum(power) > LOUD;
            example.sung.push(sung);
            example.notes.push(clip.note_near(time + CENTRE_SECONDS * speed).map(|(seconds, leap)| {
                let shares = [1.0, leap / WIDE_LEAP, -leap / WIDE_LEAP];
                shares.map(|share| nearness(seconds / speed) * share.clamp(0.0, 1.0))
            }));
            example.truth.push(match Truth::at(&clip.beats, time + CENTRE_SECONDS * speed) {
                Truth::Pulse(_) if !begun => Truth::Unknown,
                Truth::Pulse(pulse) => Truth::Pulse(Pulse { bpm: pulse.bpm * speed, ..pulse }),
                other => other,
            });
        }
        example
    }

    /// The whole clip as it was recorded.
    pub fn plain(clip: &Clip) -> Self {
        Self::play(clip, &Playback::new(clip, 0.0, usize::MAX, |_| 1.0))
    }

    pub fn silence(frames: usize, truth: Truth) -> Self {
        Self {
            power: vec![[0.0; BANDS]; frames],
            truth: vec![truth; frames],
            sung: vec![Some(false); frames],
            notes: vec![NO_NOTE; frames],
        }
    }

    pub fn frames(&self) -> usize {
        self.power.len()
    }

    pub fn append(&mut self, other: Self) {
        self.power.extend(other.power);
        self.truth.extend(other.truth);
        self.sung.extend(other.sung);
        self.notes.extend(other.notes);
    }

    /// Adds another sound, repeating it if it is shorter.
    pub fn mix(&mut self, other: &[Frame], gain: f32) {
        for (power, other) in self.power.iter_mut().zip(other.iter().cycle()) {
            add_scaled(power, other, gain);
        }
    }

    /// The network's input.
    pub fn log_mel(&self) -> Vec<Frame> {
        let mut agc = Agc::default();
        self.power.iter().map(|power| agc.level(power)).collect()
    }

    /// Whether beats stray from their tempo as a free singer's do, or keep to it; `None` if they are in between.
    pub(crate) fn is_free(&self) -> Option<bool> {
        let departures = self.truth.array_windows().filter_map(|[before, now]| {
            let (before, now) = (before.pulse()?, now.pulse()?);
            let speed = wrap(now.phase - before.phase, 1.0) / FRAME_SECONDS * 60.0 / now.bpm;
            Some((speed - 1.0).abs().min(0.2))
        });
        let (total, count) = departures.fold((0.0, 0.0), |(total, count), own| (total + own, count + 1.0));
        match total / count {
            ..0.012 => Some(false),
            0.035.. => Some(true),
            _ => None,
        }
    }

    /// Whether the tempo wanders or leaps, rather than holding as to a click.
    pub fn has_free_tempo(&self) -> bool {
        let tempos = self.truth.iter().filter_map(|truth| truth.pulse()).map(|pulse| pulse.bpm);
        let (low, high) = tempos.fold((f64::MAX, 0.0), |(low, high), bpm| (bpm.min(low), bpm.max(high)));
        high > 1.05 * low
    }
}

#[cfg(test)]
mod tests {
    use tactus_synth::{Grid, clicks, room_noise};
    use tactus_takes::Beat;

    use super::*;

    #[test]
    fn music_without_singing_is_taught_from_its_first_sound() {
        let take = clicks(&Grid::steady(60.0, 10.0), 16_000).muted(0.0..2.9);
        let take = take.over(&room_noise(10.0, 16_000, 0).amplified(-15.0));
        let beats = take.beats.iter().map(|beat| Beat { time: beat.time, place: None }).collect();
        let mut clip = Clip::from_samples("clicks", &take.samples, beats);
        clip.sung = Some(Vec::new());
        let first = Example::plain(&clip).truth.iter().position(|truth| truth.pulse().is_some());
        assert!(first.is_some_and(|frame| frame.abs_diff(151) < 3), "{first:?}");
    }
}
