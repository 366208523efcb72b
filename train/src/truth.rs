//! What a recording's labels say about one moment.

use tactus_takes::Beat;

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
        let gap = beats[next].time - beats[next - 1].time;
        // Labels jitter, so the tempo is taken over a few beats.
        let (first, last) = (next.saturating_sub(3), (next + 2).min(beats.len() - 1));
        let period = (beats[last].time - beats[first].time) / (last - first) as f64;
        if !(0.8..1.25).contains(&(gap / period)) {
            return Self::Unknown;
        }
        Self::Pulse(Pulse {
            phase: (time - beats[next - 1].time) / gap,
            bpm: 60.0 / period,
            bar: bar(beats, next - 1),
        })
    }

    pub fn pulse(self) -> Option<Pulse> {
        if let Self::Pulse(pulse) = self { Some(pulse) } else { None }
    }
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
