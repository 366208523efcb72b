//! Patterns that instruments play to a grid.

use crate::dsp::{Random, pluck};
use crate::kit::triad;
use crate::{Grid, Kit, Take};

/// What the rhythm section plays. Every groove fits any meter, and changes chord on the downbeat.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Groove {
    /// Kick and bass on odd beats, snare on even ones.
    Backbeat,
    /// The backbeat with hats in eighths.
    Rock,
    /// A kick on every beat, and loud hats between them.
    OffbeatHats,
    /// Soft drums, quiet eighths and a chord a bar.
    Ballad,
    /// Kick and bass on the downbeat, snare and chords on the other beats. Meant for a meter of 3.
    Waltz,
    /// The backbeat with three hats to a beat. With a meter of 2 this is 6/8.
    SixEight,
}

/// Thirty seconds of kick, snare and bass in 4/4 at 120 BPM.
pub fn the_loop(rate: u32) -> Take {
    band(&Grid::steady(120.0, 30.0), Groove::Backbeat, rate)
}

pub fn band(grid: &Grid, groove: Groove, rate: u32) -> Take {
    band_with(&Kit::default(), grid, groove, rate)
}

pub fn band_with(kit: &Kit, grid: &Grid, groove: Groove, rate: u32) -> Take {
    let mut take = Take::silent(grid, rate);
    let (out, rate) = (&mut take.samples[..], rate as f32);
    let mut rng = fastrand::Rng::with_seed(kit.seed);
    let hats: &[(f64, f32)] = match groove {
        Groove::Backbeat | Groove::Waltz => &[],
        Groove::Rock => &[(0.0, 0.4), (0.5, 0.3)],
        Groove::OffbeatHats => &[(0.5, 1.5)],
        Groove::Ballad => &[(0.0, 0.15), (0.5, 0.08)],
        Groove::SixEight => &[(0.0, 0.45), (1.0 / 3.0, 0.3), (2.0 / 3.0, 0.3)],
    };
    let upbeat = if groove == Groove::SixEight { 2.0 / 3.0 } else { 0.5 };
    let mut bar = 0;
    for (index, beat) in take.beats.iter().enumerate() {
        let at = |fraction: f64| grid.time_at(index as f64 + fraction);
        let downbeat = beat.place == 1;
        bar += usize::from(downbeat);
        let root = kit.roots[(bar + 3) % 4];
        let strong =
            downbeat || (groove != Groove::Waltz && beat.place % 2 == 1 && beat.place < grid.meter());
        let accent = if downbeat { 1.0 } else { 0.75 };
        let gain = accent * if groove == Groove::Ballad { 0.7 } else { 1.0 };

        if (strong || groove == Groove::OffbeatHats) && (downbeat || !rng.chance(kit.variation)) {
            kit.kick(out, rate, beat.time, gain);
        }
        if strong {
            kit.bass(out, rate, beat.time, accent, root);
        } else {
            kit.snare(out, rate, beat.time, if groove == Groove::Waltz { 0.4 } else { gain });
        }
        if (groove == Groove::Waltz && !strong) || (groove == Groove::Ballad && downbeat) {
            kit.chord(out, rate, beat.time, 1.0, root);
        }
        for &(fraction, gain) in hats {
            kit.hat(out, rate, at(fraction), gain);
        }
        if rng.chance(kit.variation) {
            kit.kick(out, rate, at(upbeat), 0.6);
        }
        if rng.chance(kit.variation) {
            kit.bass(out, rate, at(upbeat), 0.7, root + 7.0);
        }
    }
    take
}

/// Chords half-way between the beats, as in reggae, to lay over a [`band`].
pub fn offbeat_chords(kit: &Kit, grid: &Grid, rate: u32) -> Take {
    let (mut take, mut bar) = (Take::silent(grid, rate), 0);
    for (index, beat) in take.beats.iter().enumerate() {
        bar += usize::from(beat.place == 1);
        let time = grid.time_at(index as f64 + 0.5);
        kit.chord(&mut take.samples, rate as f32, time, 1.0, kit.roots[(bar + 3) % 4]);
    }
    take
}

/// The sound of a metronome. The default is that of [`clicks`].
#[derive(Clone, Copy, Debug)]
pub struct Click {
    /// The gain and MIDI pitch of a downbeat, and of the other beats.
    downbeat: (f32, f32),
    beat: (f32, f32),
    decay: f32,
    brightness: f32,
}

impl Default for Click {
    fn default() -> Self {
        Self { downbeat: (0.6, 91.0), beat: (0.4, 84.0), decay: 0.006, brightness: 0.3 }
    }
}

impl Click {
    /// Another metronome, whose downbeat is louder, higher or both.
    pub fn random(seed: u64) -> Self {
        let rng = &mut fastrand::Rng::with_seed(seed);
        let (pitch, accent) = (rng.within(62.0..98.0), rng.u8(..4));
        let louder = if accent == 0 { 1.0 } else { rng.within(1.3..3.0) };
        let higher = if accent == 1 { 0.0 } else { rng.within(3.0..12.0) };
        Self {
            downbeat: (0.6, pitch + higher),
            beat: (0.6 / louder, pitch),
            decay: rng.within(-6.0..-3.3).exp(),
            brightness: rng.within(0.05..0.8),
        }
    }
}

/// A metronome, higher on the downbeat. Each click starts on the sample nearest to its beat.
pub fn clicks(grid: &Grid, rate: u32) -> Take {
    clicks_with(&Click::default(), grid, rate)
}

pub fn clicks_with(click: &Click, grid: &Grid, rate: u32) -> Take {
    let mut take = Take::silent(grid, rate);
    for beat in &take.beats {
        let (gain, pitch) = if beat.place == 1 { click.downbeat } else { click.beat };
        pluck(&mut take.samples, rate as f32, beat.time, gain, click.decay, pitch, click.brightness);
    }
    take
}

/// A guitar strummed down on the beats and at times up between them. Strokes miss the grid with a
/// deviation of `scatter` seconds.
pub fn strums(grid: &Grid, scatter: f64, rate: u32, seed: u64) -> Take {
    let mut take = Take::silent(grid, rate);
    let mut rng = fastrand::Rng::with_seed(seed);
    let (key, decay, brightness) = (rng.i32(40..48) as f32, rng.within(0.15..0.35), rng.within(0.55..0.85));
    let upstrokes: Vec<bool> = (0..grid.meter()).map(|place| place > 0 && rng.bool()).collect();
    let mut bar = 0;
    for (index, beat) in take.beats.iter().enumerate() {
        bar += usize::from(beat.place == 1);
        let [root, third, fifth] = triad([7.0, 0.0, 9.0, 5.0][bar % 4]);
        let mut stroke = |fraction: f64, gain: f32, strings: &[f32]| {
            let middle = grid.time_at(index as f64 + fraction) + scatter * f64::from(rng.normal());
            for (string, interval) in strings.iter().enumerate() {
                let time = middle + 0.004 * (string as f64 - 2.0);
                pluck(&mut take.samples, rate as f32, time, gain, decay, key + interval, brightness);
            }
        };
        let gain = if beat.place == 1 { 0.07 } else { 0.05 };
        stroke(0.0, gain, &[root, fifth, root + 12.0, third + 12.0, fifth + 12.0]);
        if upstrokes[usize::from(beat.place - 1)] {
            stroke(0.5, 0.025, &[fifth + 12.0, third + 12.0, root + 12.0]);
        }
    }
    take
}

#[cfg(test)]
mod tests {
    use super::*;

    fn power(take: &Take, from: f64, to: f64) -> f32 {
        let rate = f64::from(take.rate);
        let span = &take.samples[(from * rate) as usize..(to * rate) as usize];
        span.iter().map(|sample| sample * sample).sum::<f32>() / span.len() as f32
    }

    #[test]
    fn the_loop_strikes_every_beat_at_any_rate() {
        for take in [8_000, 44_100].map(the_loop) {
            assert_eq!(take.beats.len(), 60);
            assert!(take.samples.iter().all(|sample| sample.abs() < 1.0));
            for time in &take.beat_times()[1..] {
                assert!(power(&take, *time, time + 0.02) > 10.0 * power(&take, time - 0.02, *time));
            }
        }
    }

    #[test]
    fn clicks_start_on_their_samples() {
        let take = clicks(&Grid::steady(120.0, 1.0).delayed(0.25), 48_000);
        assert_eq!(take.samples.iter().position(|&sample| sample != 0.0), Some(12_000));
    }
}
