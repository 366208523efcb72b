//! Tells a bounce from live playing.

use std::time::{Duration, Instant};

/// Audio earns lead only at this multiple of real time and above, so clock drift earns none.
const HURRIED_SPEED: u32 = 2;
/// More than a live host earns by splitting its buffer, or by working up to 0.6 s ahead. A bounce has earned it
/// before the follower can have found a beat.
const HURRIED_LEAD: Duration = Duration::from_millis(300);
const MAX_LEAD: Duration = Duration::from_secs(1);
/// A host that has not called for this long, beyond the audio that it had worked ahead, had stopped.
const PAUSE: Duration = Duration::from_millis(750);

/// How long a block of a declared bounce waits for the worker.
const PATIENCE: Duration = Duration::from_secs(10);

/// What the host says of an activation.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Mode {
    Realtime,
    Offline,
    /// The wall clock has to tell.
    #[default]
    Unknown,
}

#[derive(Default)]
pub struct OfflineDetector {
    mode: Mode,
    /// When the last block began, and its length.
    last: Option<(Instant, Duration)>,
    /// How far the audio has run ahead of the wall clock.
    lead: Duration,
    hurried: bool,
    paused: bool,
    /// Whether the block is longer than any that a live host gives.
    is_long: bool,
}

impl OfflineDetector {
    pub fn new(mode: Mode) -> Self {
        Self { mode, ..Self::default() }
    }

    pub fn reset(&mut self) {
        *self = Self::new(self.mode);
    }

    pub fn begin_block(&mut self, now: Instant, length: Duration) {
        self.is_long = length > MAX_LEAD;
        let Some((then, last_length)) = self.last.replace((now, length)) else { return };
        let elapsed = now.saturating_duration_since(then);
        let lead = self.lead + last_length / HURRIED_SPEED;
        self.paused = elapsed > PAUSE + if self.hurried { Duration::ZERO } else { HURRIED_SPEED * lead };
        self.lead = lead.saturating_sub(elapsed).min(MAX_LEAD);
        self.hurried = self.lead > if self.hurried { Duration::ZERO } else { HURRIED_LEAD };
    }

    /// How long the audio thread can wait with nobody hearing it. `None` in real time.
    pub fn slack(&self) -> Option<Duration> {
        match self.mode {
            Mode::Realtime => None,
            Mode::Offline => Some(PATIENCE),
            Mode::Unknown if self.is_long => Some(PATIENCE),
            Mode::Unknown => self.hurried.then_some(self.lead),
        }
    }

    /// Whether this block is the first after a pause.
    pub fn was_paused(&self) -> bool {
        self.paused && self.mode != Mode::Offline && !self.is_long
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const BLOCK: Duration = Duration::from_millis(10);

    /// Whether there is slack, or a pause, at each block, given the milliseconds between calls.
    fn hurried(gaps: impl IntoIterator<Item = f64>) -> Vec<bool> {
        let (mut detector, mut now) = (OfflineDetector::default(), Instant::now());
        let step = |gap| {
            now += Duration::from_secs_f64(gap / 1000.0);
            detector.begin_block(now, BLOCK);
            detector.slack().is_some() || detector.was_paused()
        };
        gaps.into_iter().map(step).collect()
    }

    #[test]
    fn a_live_host_is_never_waited_on() {
        let fast_crystal = std::iter::repeat_n(9.99, 1_000_000);
        assert!(!hurried(fast_crystal).contains(&true));
        for ahead in [20, 50, 58] {
            let gaps =
                (0..10_000).map(|block| if block % ahead == 0 { 10.0 * f64::from(ahead) } else { 0.0 });
            assert!(!hurried(gaps).contains(&true), "{ahead} blocks ahead");
        }
    }

    #[test]
    fn a_bounce_is_noticed_within_a_second_and_so_is_its_end() {
        let seen = hurried(std::iter::repeat_n(0.5, 1000).chain(std::iter::repeat_n(10.0, 300)));
        assert!(!seen[100..1000].contains(&false));
        assert!(!seen[1201..].contains(&true));
    }
}
