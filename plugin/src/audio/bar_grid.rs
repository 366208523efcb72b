//! Where the host's bars begin.
//!
//! When automation splits a block, nice-plug works out the bar of each later piece from beat 0, as if the meter had
//! never changed. The first piece has the host's own word, which is kept here for the others.

/// Positions are in quarter notes.
#[derive(Default)]
pub struct BarGrid {
    last: Option<Place>,
}

#[derive(Clone, Copy)]
struct Place {
    beats: f64,
    bar_start: f64,
    bar_length: f64,
}

impl BarGrid {
    /// Gives the position in the bar.
    pub fn locate(&mut self, beats: f64, reported_start: f64, bar_length: f64) -> f64 {
        let may_be_worked_out = reported_start == (beats / bar_length).floor() * bar_length;
        let runs_on =
            |last: &Place| last.bar_length == bar_length && (0.0..1.0).contains(&(beats - last.beats));
        let bar_start = match self.last.filter(|last| may_be_worked_out && runs_on(last)) {
            Some(last) => last.bar_start + ((beats - last.bar_start) / bar_length).floor() * bar_length,
            None => reported_start,
        };
        self.last = Some(Place { beats, bar_start, bar_length });
        beats - bar_start
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_split_block_keeps_the_bars_that_follow_a_change_of_meter() {
        // One bar of three, and then bars of four from beat 3.
        let mut grid = BarGrid::default();
        assert_eq!(grid.locate(6.5, 3.0, 4.0), 3.5);
        assert_eq!([grid.locate(6.75, 4.0, 4.0), grid.locate(7.25, 4.0, 4.0)], [3.75, 0.25]);
    }

    #[test]
    fn a_jump_or_another_meter_takes_the_hosts_word() {
        let mut grid = BarGrid::default();
        grid.locate(6.5, 3.0, 4.0);
        assert_eq!(grid.locate(16.5, 16.0, 4.0), 0.5);
        grid.locate(5.75, 3.0, 4.0);
        assert_eq!(grid.locate(6.25, 6.0, 3.0), 0.25);
    }
}
