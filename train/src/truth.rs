//! What a recording's labels say about one moment.

use tactus_takes::Beat;

/// A beat of more periods than this is a fermata.
const LONGEST_BEAT: f64 = 1.6;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Truth {
    Unknown,
    /// Silence, noise or talk.
    NoBeat,
    Pulse(Pulse),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Pulse {
    /// The fraction of a beat since the last one.
    pub phase: f64,
    pub bpm: f64,
    pub bar: Option<Bar>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bar {
    /// Whole beats since the downbeat.
    pub beat: u8,
    pub meter: u8,
}

impl Truth {
    pub fn at(beats: &[Beat], time: f64) -> Self {
        if beats.is_empty() {
            return Self::NoBeat;
        }
        let next = beats.partition_point(|beat| beat.time <= time);
        if next == 0 || next == beats.len() {
            return Self::Unknown;
        }
        let (since, until) = (time - beats[next - 1].time, beats[next].time - time);
        let period = local_period(beats, next);
        let phase = match (since + until) / period {
            ..LONGEST_BEAT => since / (since + until),
            // In a fermata the beat that has been and the one to come are plain, and the wait between has no phase.
            _ if since < 0.5 * period => since / period,
            _ if until < 0.15 * period => 1.0 - until / period,
            _ => return Self::Unknown,
        };
        Self::Pulse(Pulse { phase, bpm: 60.0 / period, bar: bar(beats, next - 1) })
    }

    pub fn pulse(self) -> Option<Pulse> {
        if let Self::Pulse(pulse) = self { Some(pulse) } else { None }
    }
}

/// The mean of the middle gaps among the nine around the one before beat `next`: a cut-short note changes no tempo.
pub(crate) fn local_period(beats: &[Beat], next: usize) -> f64 {
    let around = &beats[next.saturating_sub(5)..beats.len().min(next + 5)];
    let mut gaps = [0.0; 9];
    let gaps = &mut gaps[..around.len() - 1];
    gaps.iter_mut().zip(around.array_windows()).for_each(|(gap, [from, to])| *gap = to.time - from.time);
    gaps.sort_unstable_by(f64::total_cmp);
    let middle = &gaps[gaps.len() / 3..gaps.len() - gaps.len() / 3];
    middle.iter().sum::<f64>() / middle.len() as f64
}

fn bar(beats: &[Beat], index: usize) -> Option<Bar> {
    let place = beats[index].place?;
    let last_of_bar = |pair: &[Beat]| pair[0].place.filter(|_| pair[1].place == Some(1));
    // A bar that the recording cuts short is taken to be as long as the one before.
    let meter = (beats[index..].windows(2).find_map(last_of_bar))
        .or_else(|| beats[..=index].windows(2).rev().find_map(last_of_bar))?;
    (1..=meter).contains(&place).then(|| Bar { beat: place - 1, meter })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_waltz_gives_phase_tempo_and_bar() {
        let beats: Vec<_> =
            (0..6).map(|n| Beat { time: 1.0 + 0.5 * f64::from(n), place: Some((n + 2) % 3 + 1) }).collect();
        let pulse =
            |phase, beat| Truth::Pulse(Pulse { phase, bpm: 120.0, bar: Some(Bar { beat, meter: 3 }) });
        assert_eq!(Truth::at(&beats, 1.125), pulse(0.25, 2));
        assert_eq!(Truth::at(&beats, 3.25), pulse(0.5, 0));
        assert_eq!(Truth::at(&beats, 0.5), Truth::Unknown);
        assert_eq!(Truth::at(&[], 0.5), Truth::NoBeat);
    }
}
