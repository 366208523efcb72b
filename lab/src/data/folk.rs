//! Composes plain tunes, like the folk songs, hymns and exercises that people sing unaccompanied.
//!
//! The MIDI songs are pop, whose syncopation relies on a band to show the beat. These show it themselves.

use fastrand::Rng;
use tactus_synth::Random;

use super::tune::{Tune, TuneNote};

/// A rhythmic figure: its length in beats, its onsets, and its weight in a slow tune and in a quick one.
type Figure = (u8, &'static [f64], [f32; 2]);

const THIRD: f64 = 1.0 / 3.0;
const SIMPLE_TIME: [Figure; 15] = [
    (1, &[0.0], [5.0, 10.0]),
    (1, &[0.0, 0.5], [8.0, 3.0]),
    (1, &[0.0, 0.75], [1.2, 0.3]),
    (1, &[0.0, 0.5, 0.75], [1.2, 0.03]),
    (1, &[0.0, 0.25, 0.5], [0.6, 0.02]),
    (1, &[0.0, 0.25, 0.5, 0.75], [0.8, 0.02]),
    (1, &[0.0, 0.25, 0.75], [0.15, 0.0]),
    (1, &[0.0, THIRD, 2.0 * THIRD], [0.2, 0.05]),
    (1, &[0.5], [0.25, 0.1]),
    (1, &[], [0.1, 0.25]),
    (2, &[0.0], [0.8, 3.0]),
    (2, &[0.0, 1.5], [2.0, 2.0]),
    (2, &[0.0, 0.5, 1.5], [0.7, 0.3]),
    (3, &[0.0], [0.2, 1.0]),
    (4, &[0.0], [0.02, 0.3]),
];
const COMPOUND_TIME: [Figure; 6] = [
    (1, &[0.0], [2.0, 3.0]),
    (1, &[0.0, 2.0 * THIRD], [5.0, 6.0]),
    (1, &[0.0, THIRD, 2.0 * THIRD], [5.0, 3.0]),
    (1, &[0.0, 0.5, 2.0 * THIRD], [1.0, 0.2]),
    (1, &[0.0, THIRD], [0.3, 0.2]),
    (2, &[0.0, 1.0 + 2.0 * THIRD], [0.5, 0.5]),
];
const SCALES: [&[u8]; 4] =
    [&[0, 2, 4, 5, 7, 9, 11], &[0, 2, 4, 5, 7, 9, 11], &[0, 2, 3, 5, 7, 8, 10], &[0, 2, 4, 7, 9]];
const PHRASES: usize = 8;

/// What all the phrases of one tune share.
struct Style {
    meter: u8,
    /// Each figure's length, onsets and weight.
    figures: Vec<(u8, &'static [f64], f32)>,
    bars: usize,
    /// The onsets before each phrase's first downbeat, in beats.
    pickup: &'static [f64],
    /// The beats of rest that end a phrase.
    rest: f64,
    scale: &'static [u8],
}

/// Onsets in beats from a phrase's first downbeat, each with its degree of the scale.
type Phrase = Vec<(f64, i32)>;

pub fn compose(rng: &mut Rng) -> Tune {
    let is_compound = rng.chance(0.07);
    let meter = if is_compound { 2 } else { *rng.pick(&[2, 2, 2, 2, 3, 3, 3, 3, 4, 4, 4, 4, 4, 4, 4, 4]) };
    let is_slow = rng.chance(if meter == 2 { 0.7 } else { 0.35 });
    let bpm = match (is_slow, is_compound) {
        (true, _) => 68.0 * (0.17 * rng.normal()).exp(),
        (false, true) => 85.0 * (0.15 * rng.normal()).exp(),
        (false, false) => 108.0 * (0.25 * rng.normal()).exp(),
    };
    let figures = if is_compound { &COMPOUND_TIME[..] } else { &SIMPLE_TIME[..] };
    let weighted = figures.iter().map(|&(beats, onsets, weights)| {
        let is_playable = bpm < 125.0 || onsets.len() < 3;
        (beats, onsets, f32::from(is_playable) * weights[usize::from(!is_slow)] * (0.8 * rng.normal()).exp())
    });
    let style = Style {
        meter,
        figures: weighted.collect(),
        bars: if rng.chance(if meter == 4 { 0.5 } else { 0.2 }) { 2 } else { 4 },
        pickup: match rng.u8(..10) {
            0..3 if is_compound => &[-THIRD],
            0 => &[-1.0],
            1 => &[-0.5],
            2 => &[-1.0, -0.5],
            _ => &[],
        },
        rest: *rng.pick(&[0.0, 0.0, 0.5, 1.0]),
        scale: SCALES[rng.usize(..SCALES.len())],
    };

    let mut phrases: Vec<Phrase> = Vec::new();
    for index in 0..PHRASES {
        let earlier = (index > 0 && rng.chance(0.55)).then(|| rng.pick(&phrases).clone());
        phrases.push(match earlier {
            Some(phrase) if rng.chance(0.35) => phrase,
            Some(phrase) => style.pitches(&phrase.iter().map(|note| note.0).collect::<Vec<_>>(), rng),
            None => style.pitches(&style.rhythm(rng), rng),
        });
    }
    Tune { bars: style.lay_out(&phrases), meter, bpm: bpm.into(), bar_lines_sure: true, part: (0, 0) }
}

impl Style {
    /// A phrase's onsets: bars that often echo each other, and a last one that ends on a long note.
    fn rhythm(&self, rng: &mut Rng) -> Vec<f64> {
        let mut bars: Vec<Vec<f64>> = Vec::new();
        for index in 0..self.bars - 1 {
            let echo = index.checked_sub(rng.usize(1..=2)).filter(|_| rng.chance(0.4));
            bars.push(echo.map_or_else(|| self.fill(self.meter, rng), |echo| bars[echo].clone()));
        }
        let last_note = match self.meter {
            4 => *rng.pick(&[0, 0, 0, 2, 2, 2, 1]),
            _ => *rng.pick(&[0, 0, 0, 1]),
        };
        let is_clear_of_pickup =
            self.pickup.first().is_none_or(|first| last_note + 1 < self.meter || *first > -1.0);
        let last_note = if is_clear_of_pickup { last_note } else { 0 };
        bars.push([self.fill(last_note, rng), vec![last_note.into()]].concat());
        let onsets = (0_u8..)
            .zip(&bars)
            .flat_map(|(bar, onsets)| onsets.iter().map(move |onset| onset + f64::from(bar * self.meter)));
        self.pickup.iter().copied().chain(onsets).collect()
    }

    /// The onsets of the first `beats` of a bar. Long figures start on strong beats, and short notes avoid them.
    fn fill(&self, beats: u8, rng: &mut Rng) -> Vec<f64> {
        let (mut onsets, mut beat) = (Vec::new(), 0);
        while beat < beats {
            let is_strong = beat == 0 || (self.meter == 4 && beat == 2);
            let weight = |&(length, onsets, weight): &(u8, &[f64], f32)| match (length, onsets) {
                _ if beat + length > beats => 0.0,
                (2.., _) if !is_strong => 0.12 * weight,
                (1, [] | [0.5]) if beat == 0 => 0.3 * weight,
                (1, [_, _, ..]) if is_strong && onsets[1] < 0.7 => 0.6 * weight,
                _ => weight,
            };
            let (length, figure, _) = self.figures[draw(self.figures.iter().map(weight), rng)];
            onsets.extend(figure.iter().map(|onset| onset + f64::from(beat)));
            beat += length;
        }
        onsets
    }

    /// A line that moves mostly by step, rests on each bar's chord on its beats, and ends on the tonic or the fifth.
    fn pitches(&self, onsets: &[f64], rng: &mut Rng) -> Phrase {
        let (degrees, meter) = (self.scale.len() as i32, f64::from(self.meter));
        let roots: Vec<u8> = (0..self.bars).map(|_| *rng.pick(&[0, 0, 0, 7, 7, 5, 9, 2])).collect();
        let (repeats, leaps) = (rng.within(0.1..0.9), rng.within(0.1..0.5));
        let mut last = rng.i32(0..degrees);
        let mut phrase = Phrase::new();
        for (index, &onset) in onsets.iter().enumerate() {
            let root = roots[((onset / meter) as usize).min(self.bars - 1)];
            let is_quick = index > 0 && onset - onsets[index - 1] < 0.4;
            let weight = |degree: i32| {
                let class = self.scale[degree.rem_euclid(degrees) as usize];
                let is_in_chord = [0, 3, 4, 7].contains(&((class + 12 - root) % 12));
                let motion = match (degree - last).abs() {
                    0 if onset % meter == 0.0 => 0.5 * repeats,
                    0 => repeats,
                    1 => 1.0,
                    steps => leaps * if is_quick { 0.3 } else { 1.0 } / (steps - 1) as f32,
                };
                let harmony = match () {
                    () if index + 1 == onsets.len() => 0.03 + f32::from([0, 7].contains(&class)),
                    () if is_in_chord => 1.0,
                    () if onset % meter == 0.0 => 0.15,
                    () if onset.fract() == 0.0 => 0.45,
                    () => 0.9,
                };
                motion * harmony * (-0.5 * ((degree - degrees / 2) as f32 / 3.5).powi(2)).exp()
            };
            last += draw((last - 5..=last + 5).map(weight), rng) as i32 - 5;
            phrase.push((onset, last));
        }
        phrase
    }

    fn lay_out(&self, phrases: &[Phrase]) -> Vec<Option<Vec<TuneNote>>> {
        let (degrees, meter) = (self.scale.len() as i32, f64::from(self.meter));
        let length = self.bars as f64 * meter;
        let mut bars = vec![Vec::new(); phrases.len() * self.bars];
        for (number, phrase) in phrases.iter().enumerate() {
            let end = length + self.pickup.first().unwrap_or(&0.0) - self.rest;
            let ends = phrase.iter().skip(1).map(|note| note.0).chain([end]);
            for (&(onset, degree), end) in phrase.iter().zip(ends) {
                // The first phrase's pickup ends the last bar, since the tune goes round.
                let beat = (number as f64 * length + onset).rem_euclid(phrases.len() as f64 * length);
                let key = 60
                    + 12 * degree.div_euclid(degrees)
                    + i32::from(self.scale[degree.rem_euclid(degrees) as usize]);
                let length = (end - onset).max(0.25);
                let note = TuneNote { beat: beat % meter, length, key: key as u8, syllable: None };
                bars[(beat / meter) as usize].push(note);
            }
        }
        bars.iter_mut().for_each(|bar| bar.sort_by(|a, b| a.beat.total_cmp(&b.beat)));
        bars.into_iter().map(Some).collect()
    }
}

/// An index, in proportion to its weight.
fn draw(weights: impl Iterator<Item = f32> + Clone, rng: &mut Rng) -> usize {
    let mut left = rng.unit() * weights.clone().sum::<f32>();
    let reached = |weight: f32| {
        left -= weight;
        left < 0.0
    };
    weights.into_iter().position(reached).unwrap_or(0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn notes_are_in_order_and_last_longest_on_downbeats() {
        let mut lengths = [Vec::new(), Vec::new()];
        for seed in 0..200 {
            let tune = compose(&mut Rng::with_seed(seed));
            for bar in tune.bars.iter().flatten() {
                assert!(bar.windows(2).all(|pair| pair[0].beat < pair[1].beat), "seed {seed}");
                bar.iter().for_each(|note| lengths[usize::from(note.beat == 0.0)].push(note.length));
            }
        }
        let [others, downbeats] = lengths.map(|all| all.iter().sum::<f64>() / all.len() as f64);
        assert!(downbeats > 1.5 * others, "{downbeats} against {others}");
    }
}
