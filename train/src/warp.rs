//! Plays a clip at another tempo, which may drift or slow down at the end, or in free time.

use std::f64::consts::TAU;

use tactus_engine::TempoRange;
use tactus_engine::frontend::FRAME_SECONDS;

use crate::corpus::Clip;
use crate::example::Playback;
use crate::random::{Draw, Rng};
use crate::timing;

/// The deviation and the limit of the speed's logarithm.
const SPEED: (f64, f64) = (0.11, 0.28);
/// One in eight generated steady songs is slower than this, but one in twenty-five real ones: those are mostly
/// counted in eighths. A network that learns the generated share halves tempos.
const SLOW_BPM: f64 = 68.0;
/// A clip is steady if its beats' lengths change by less than this fraction on average.
const STEADY_CHANGE: f64 = 0.025;

/// The chance of each change.
#[derive(Clone, Copy)]
pub struct Warp {
    /// That each beat of a steady clip gets a length of its own.
    free: f32,
    /// That a free clip is put on an even grid.
    click: f32,
    /// That a free clip's rests are cut short. A steady one's are far less often.
    cuts: f32,
    drift: f32,
    /// That it ends in a ritardando.
    ritardando: f32,
    /// That a steady clip is kept above [`SLOW_BPM`].
    hurry: f32,
}

impl Warp {
    /// The recorded steady voices sang to a backing track. Without one, a voice drifts.
    pub const VOICE: Self =
        Self { free: 0.3, click: 0.15, cuts: 0.3, drift: 0.4, ritardando: 0.1, hurry: 0.75 };
    pub const BAND: Self =
        Self { free: 0.03, click: 0.0, cuts: 0.0, drift: 0.25, ritardando: 0.25, hurry: 0.0 };
    pub const BACKGROUND: Self = Self { free: 0.0, ritardando: 0.0, ..Self::BAND };

    /// `lenders` are real free singers, whose timing a steady clip may get.
    pub fn playback(self, clip: &Clip, lenders: &[&Clip], rng: &mut Rng, frames: usize) -> Playback {
        let speed = self.speed(clip, rng);
        let depth = if rng.chance(self.drift) { f64::from(rng.between(0.01..0.07)) } else { 0.0 };
        let (period, phase) = (f64::from(rng.between(12.0..70.0)), rng.f64());
        let start = start(clip, rng, frames, speed);
        let seconds = (frames as f64 * FRAME_SECONDS).min((clip.seconds() - start) / speed);
        let slowing = self.ritardando(seconds, rng);
        let curve = |time: f64| speed * slowing(time) * (1.0 + depth * (TAU * (time / period + phase)).sin());
        let was_free = !is_steady(clip);
        let is_free = if was_free { !rng.chance(self.click) } else { rng.chance(self.free) };
        let mut paces = match (was_free, is_free) {
            (true, false) => timing::straightened(clip),
            (false, true) if rng.chance(0.8) => timing::borrowed(clip, lenders, rng),
            (false, true) => timing::scattered(clip, rng),
            _ => Vec::new(),
        };
        if rng.chance(self.cuts * if is_free { 1.0 } else { 0.1 }) {
            timing::cut_rests(clip, &mut paces, rng);
        }
        Playback::by_beat(clip, start, frames, curve, &paces)
    }

    /// A factor on the speed at each time of an example that lasts so many `seconds`.
    fn ritardando(self, seconds: f64, rng: &mut Rng) -> impl Fn(f64) -> f64 + use<> {
        let depth = if rng.chance(self.ritardando) { f64::from(rng.between(0.1..0.4)) } else { 0.0 };
        let length = f64::from(rng.between(2.5..8.0));
        let start = seconds - length - f64::from(rng.between(0.0..1.5));
        move |time| 1.0 - depth * ((time - start) / length).clamp(0.0, 1.0)
    }

    fn speed(self, clip: &Clip, rng: &mut Rng) -> f64 {
        let mut log = SPEED.0 * f64::from(rng.normal());
        let Some(bpm) = clip.bpm() else { return log.clamp(-SPEED.1, SPEED.1).exp() };
        if rng.chance(self.hurry) && is_steady(clip) {
            let least = (SLOW_BPM / bpm).ln();
            log = least + (log - least).abs();
        }
        let widest = TempoRange::WIDEST;
        (bpm * log.clamp(-SPEED.1, SPEED.1).exp()).clamp(widest.low().into(), widest.high().into()) / bpm
    }
}

pub fn is_steady(clip: &Clip) -> bool {
    let changes = clip.beats.array_windows().map(|[a, b, c]| ((c.time - b.time) / (b.time - a.time)).ln());
    changes.map(|change| change.abs().min(0.2)).sum::<f64>() <= STEADY_CHANGE * clip.beats.len() as f64
}

/// Where to begin, so that every part of a clip is heard and most examples are whole.
pub fn start(clip: &Clip, rng: &mut Rng, frames: usize, speed: f64) -> f64 {
    let spare = clip.seconds() - 0.7 * frames as f64 * FRAME_SECONDS * speed;
    // A song's opening is where the count begins, so it is heard more than its share.
    f64::from(!rng.chance(0.2)) * rng.f64() * spare.max(0.1 * clip.seconds())
}

#[cfg(test)]
mod tests {
    use tactus_takes::Beat;

    use super::*;

    /// The share of draws that play beats of about a second, `uneven` by turns, slower than [`SLOW_BPM`].
    fn share_left_slow(warp: Warp, uneven: f64) -> f64 {
        let beat =
            |number: u8| Beat { time: f64::from(number) + uneven * f64::from(number % 3), place: None };
        let (clip, rng) =
            (Clip::from_samples("slow", &[], (0..30).map(beat).collect()), &mut Rng::with_seed(1));
        let bpm = clip.bpm().unwrap();
        (0..1000).filter(|_| bpm * warp.speed(&clip, rng) < SLOW_BPM).count() as f64 / 1000.0
    }

    #[test]
    fn a_ritardando_slows_only_the_end() {
        let slowing = Warp { ritardando: 1.0, ..Warp::BAND }.ritardando(26.0, &mut Rng::with_seed(1));
        assert!(slowing(16.0) == 1.0 && (0.6..0.9).contains(&slowing(26.0)));
    }

    #[test]
    fn only_a_steady_voice_is_hurried() {
        assert!((0.15..0.3).contains(&share_left_slow(Warp::VOICE, 0.0)));
        assert!(share_left_slow(Warp::VOICE, 0.04) > 0.8);
        assert!(share_left_slow(Warp::BAND, 0.0) > 0.8);
    }
}
