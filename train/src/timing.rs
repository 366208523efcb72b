//! Gives one recording the timing of another, so that a network cannot read a song's style as its timing.

use tactus_engine::math::sum;

use crate::corpus::Clip;
use crate::random::{Draw, Rng};
use crate::truth::local_period;

/// A beat whose power stays under this, against a clip's loud frames, is a rest.
const SILENT: f32 = 0.01;

/// How one beat of a clip is played.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Pace {
    /// A factor on the speed of the beats around it, and so on the tempo.
    pub tempo: f64,
    /// A further factor on its own.
    pub own: f64,
    pub is_left_out: bool,
}

impl Pace {
    pub const PLAIN: Self = Self { tempo: 1.0, own: 1.0, is_left_out: false };
}

/// The paces that put a clip's beats on an even grid, as if it were sung to a click.
pub fn straightened(clip: &Clip) -> Vec<Pace> {
    let bpm = clip.bpm().unwrap_or(60.0);
    let pace = |next: usize| {
        let (period, length) =
            (local_period(&clip.beats, next), clip.beats[next].time - clip.beats[next - 1].time);
        Pace { tempo: period * bpm / 60.0, own: length / period, ..Pace::PLAIN }
    };
    (1..clip.beats.len()).map(pace).collect()
}

/// The paces that give a steady clip the beat lengths of real `free` singers.
pub fn borrowed(clip: &Clip, free: &[&Clip], rng: &mut Rng) -> Vec<Pace> {
    let Some(lender) = rng.choice(free).map(|lender| straightened(lender)) else {
        return scattered(clip, rng);
    };
    let lent =
        |pace: &Pace| Pace { tempo: pace.tempo.recip(), own: pace.own.recip().clamp(0.55, 1.8), ..*pace };
    // Going there and back leaves no step in the tempo.
    let endless = lender.iter().chain(lender.iter().rev()).cycle();
    endless.skip(rng.usize(..=lender.len())).take(clip.beats.len()).map(lent).collect()
}

/// Each beat strays from the tempo by itself, and a few lurch.
pub fn scattered(clip: &Clip, rng: &mut Rng) -> Vec<Pace> {
    let scatter = rng.between(0.025..0.07);
    let pace = |_| {
        let lurch = if rng.chance(0.04) { 4.0 } else { 1.0 };
        Pace { own: (lurch * scatter * rng.normal()).clamp(-0.4, 0.4).exp().into(), ..Pace::PLAIN }
    };
    clip.beats.iter().map(pace).collect()
}

/// Leaves whole beats out of rests, as people do who sing from memory.
pub fn cut_rests(clip: &Clip, paces: &mut Vec<Pace>, rng: &mut Rng) {
    paces.resize(clip.beats.len(), Pace::PLAIN);
    for (pace, [from, to]) in paces.iter_mut().zip(clip.beats.array_windows()) {
        let is_silent = |part: u8| {
            sum(&clip.power_at(from.time + (to.time - from.time) * f64::from(part) / 6.0)) < SILENT
        };
        pace.is_left_out = rng.bool() && (0..6).all(is_silent);
    }
}

#[cfg(test)]
mod tests {
    use tactus_engine::frontend::FRAME_SECONDS;
    use tactus_synth::{Grid, clicks};
    use tactus_takes::Beat;

    use super::*;
    use crate::example::{Example, Playback};

    fn clip(grid: &Grid, muted: std::ops::Range<f64>) -> Clip {
        let take = clicks(grid, 16_000).muted(muted);
        let beats = take.beats.iter().map(|beat| Beat { time: beat.time, place: Some(beat.place) });
        Clip::from_samples("clicks", &take.samples, beats.collect())
    }

    fn play(clip: &Clip, paces: &[Pace]) -> Example {
        Example::play(clip, &Playback::by_beat(clip, 0.0, usize::MAX, |_| 1.0, paces))
    }

    #[test]
    fn a_free_clip_is_made_steady_and_a_steady_one_free() {
        let rng = &mut Rng::with_seed(0);
        let free = clip(&Grid::curve(20.0, |_| f64::from(rng.between(85.0..115.0))), 0.0..0.0);
        let steady = clip(&Grid::steady(100.0, 20.0), 0.0..0.0);
        assert_eq!([&free, &steady].map(|clip| play(clip, &[]).is_free()), [Some(true), Some(false)]);
        assert_eq!(play(&free, &straightened(&free)).is_free(), Some(false));
        assert_eq!(play(&steady, &borrowed(&steady, &[&free], rng)).is_free(), Some(true));
    }

    #[test]
    fn only_rests_are_cut_and_by_whole_beats() {
        let (clip, mut paces) = (clip(&Grid::steady(120.0, 20.0), 4.9..9.9), Vec::new());
        cut_rests(&clip, &mut paces, &mut Rng::with_seed(0));
        let cut: Vec<usize> = (0..paces.len()).filter(|&beat| paces[beat].is_left_out).collect();
        assert!(!cut.is_empty() && cut.iter().all(|beat| (10..20).contains(beat)), "{cut:?}");
        let seconds = play(&clip, &paces).frames() as f64 * FRAME_SECONDS;
        assert!((20.0 - seconds - 0.5 * cut.len() as f64).abs() < 0.05, "{seconds}");
    }
}
