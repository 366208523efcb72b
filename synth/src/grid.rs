//! Where the beats are.

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Beat {
    /// Seconds from the first sample.
    pub time: f64,
    /// The place in the bar, from 1.
    pub place: u8,
}

/// A tempo map with bar lines. Unless changed, it is in 4/4 with a downbeat at time zero.
#[derive(Clone, Debug)]
pub struct Grid {
    /// Every beat, and at least one beyond the end.
    times: Vec<f64>,
    seconds: f64,
    meter: u8,
    first_place: u8,
}

impl Grid {
    pub fn steady(bpm: f64, seconds: f64) -> Self {
        Self::curve(seconds, |_| bpm)
    }

    /// A tempo that changes on the first beat at or after `at` seconds.
    pub fn step(from: f64, to: f64, at: f64, seconds: f64) -> Self {
        Self::curve(seconds, |time| if time < at - 1e-6 { from } else { to })
    }

    /// A tempo that changes evenly over the whole length.
    pub fn ramp(from: f64, to: f64, seconds: f64) -> Self {
        Self::curve(seconds, |time| from + (to - from) * time / seconds)
    }

    /// Any tempo map: `bpm` gives the tempo of the beat that starts at a time.
    pub fn curve(seconds: f64, mut bpm: impl FnMut(f64) -> f64) -> Self {
        let mut times = vec![0.0];
        let mut time = 0.0;
        while time <= seconds {
            let tempo = bpm(time);
            assert!(tempo > 0.0 && tempo.is_finite(), "{tempo} is not a tempo");
            time += 60.0 / tempo;
            times.push(time);
        }
        Self { times, seconds, meter: 4, first_place: 1 }
    }

    /// Sets the beats in a bar. A bar of 6/8 has two.
    pub fn with_meter(self, meter: u8) -> Self {
        Self { meter, ..self }
    }

    /// Makes the first beat this place in its bar, for a pickup.
    pub fn starting_on(self, first_place: u8) -> Self {
        Self { first_place, ..self }
    }

    /// Puts `seconds` without beats in front.
    pub fn delayed(mut self, seconds: f64) -> Self {
        self.times.iter_mut().for_each(|time| *time += seconds);
        self.seconds += seconds;
        self
    }

    pub fn seconds(&self) -> f64 {
        self.seconds
    }

    pub fn meter(&self) -> u8 {
        self.meter
    }

    pub fn beats(&self) -> Vec<Beat> {
        let places = (1..=self.meter).cycle().skip(usize::from(self.first_place.saturating_sub(1)));
        // The margin keeps out a beat that falls on the very end but for rounding.
        let times = self.times.iter().take_while(|&&time| time < self.seconds - 1e-6);
        times.zip(places).map(|(&time, place)| Beat { time, place }).collect()
    }

    /// The time of a position counted in beats from the first. Beyond either end the tempo runs on.
    pub fn time_at(&self, position: f64) -> f64 {
        let index = (position as usize).min(self.times.len() - 2);
        self.times[index] + (position - index as f64) * (self.times[index + 1] - self.times[index])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_step_changes_the_tempo_on_a_beat() {
        let beats = Grid::step(60.0, 120.0, 2.0, 3.5).beats();
        assert_eq!(beats.iter().map(|beat| beat.time).collect::<Vec<_>>(), [0.0, 1.0, 2.0, 2.5, 3.0]);
    }

    #[test]
    fn a_pickup_is_numbered_from_its_place() {
        let beats = Grid::steady(60.0, 5.0).with_meter(3).starting_on(3).beats();
        assert_eq!(beats.iter().map(|beat| beat.place).collect::<Vec<_>>(), [3, 1, 2, 3, 1]);
    }

    #[test]
    fn positions_run_on_past_both_ends() {
        let grid = Grid::steady(120.0, 2.0).delayed(1.0);
        assert_eq!([-1.0, 0.5, 10.0].map(|position| grid.time_at(position)), [0.5, 1.25, 6.0]);
    }
}
