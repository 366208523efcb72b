//! A training run's progress bar, and the reports that it prints at intervals.

use anyhow::{Result, ensure};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use tactus_train::loss::LossStats;

pub struct Progress {
    bar: ProgressBar,
    last: u32,
    every: u32,
    /// Since the last report.
    loss: LossStats,
}

impl Progress {
    /// For a run that has `taken` some steps, ends after step `last`, and reports `every` so many.
    pub fn new(taken: u32, last: u32, every: u32) -> Result<Self> {
        let style = ProgressStyle::with_template("{wide_bar} {pos}/{len} steps, {eta} left")?;
        let bar = ProgressBar::new(last.into()).with_style(style).with_finish(ProgressFinish::AndClear);
        Ok(Self { bar: bar.with_position(taken.into()), last, every, loss: LossStats::default() })
    }

    pub fn is_finished(&self) -> bool {
        self.bar.position() >= self.last.into()
    }

    /// Counts a step, and says whether a checkpoint is due. A run that has diverged fails instead, so that its last
    /// good checkpoint is kept.
    pub fn count(&mut self, loss: LossStats) -> Result<bool> {
        self.loss += loss;
        self.bar.inc(1);
        ensure!(self.loss.loss().is_finite(), "training diverged: run it again with a lower --rate");
        Ok(self.bar.position().is_multiple_of(self.every.into()) || self.is_finished())
    }

    /// Prints the training loss since the last report, and then `cells`.
    pub fn report(&mut self, cells: impl IntoIterator<Item = String>) {
        let (step, seconds) = (self.bar.position(), self.bar.elapsed().as_secs());
        let training =
            format!("step {step} {seconds} s | training {}", describe(std::mem::take(&mut self.loss)));
        let cells: Vec<String> = [training].into_iter().chain(cells).collect();
        self.bar.suspend(|| println!("{}", cells.join(" | ")));
    }
}

/// The losses for the beat and for the bar, and the share of steps with the right beat.
pub fn describe(stats: LossStats) -> String {
    let (beat, bar) = (stats.beat_loss / stats.steps, stats.bar_loss / stats.bar_steps);
    format!("{beat:.2} {bar:.2} {:.1}%", 100.0 * stats.hits / stats.steps)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_resumed_run_keeps_its_checkpoints_and_has_one_at_its_end() {
        let (mut progress, mut due) = (Progress::new(3, 10, 4).unwrap(), Vec::new());
        while !progress.is_finished() {
            due.push(progress.count(LossStats::default()).unwrap());
        }
        assert_eq!(due, [true, false, false, false, true, false, true]);
    }

    #[test]
    fn a_diverged_run_gets_no_checkpoint() {
        let mut progress = Progress::new(0, 10, 1).unwrap();
        assert!(progress.count(LossStats { beat_loss: f32::NAN, ..LossStats::default() }).is_err());
    }
}
