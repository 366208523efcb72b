//! The moment at which a sample is due, from the uneven moments at which the host calls.

use std::time::{Duration, Instant};

/// Calls are judged in spans of this much audio.
const SPAN_SECONDS: f64 = 0.25;
/// The most that one span can move the clock: several times any crystal's drift, and too little to hear.
const SLEW_SECONDS: f64 = 0.000_2;
/// An error this large for several spans in a row is a dropout, not noise, and is closed at once.
const DROPOUT_SECONDS: f64 = 0.004;
const DROPOUT_SPANS: u8 = 4;
/// Before any beat can be known, the clock may as well leap.
const SETTLING_SECONDS: f64 = 1.0;
/// Time for the sending thread to pick a cue up.
const MARGIN_SECONDS: f64 = 0.002;

pub struct WallClock {
    first_call: Instant,
    first_sample: u64,
    sample_rate: f64,
    /// How late, in seconds, the latest calls of a span usually are. An event cannot be sent before the
    /// call that makes it, so it is those that set the clock.
    lateness: f64,
    span_end: f64,
    span_lateness: f64,
    spans_far_off: u8,
}

impl WallClock {
    pub fn new(now: Instant, sample: u64, sample_rate: f64) -> Self {
        Self {
            first_call: now,
            first_sample: sample,
            sample_rate,
            lateness: 0.0,
            span_end: SPAN_SECONDS,
            span_lateness: f64::MIN,
            spans_far_off: 0,
        }
    }

    /// Notes that the block from `sample` on was asked for `now`.
    pub fn observe(&mut self, now: Instant, sample: u64) {
        let audio_time = self.audio_time(sample);
        let lateness = now.saturating_duration_since(self.first_call).as_secs_f64() - audio_time;
        self.span_lateness = self.span_lateness.max(lateness);
        if audio_time < self.span_end {
            return;
        }
        let error = self.span_lateness - self.lateness;
        self.spans_far_off = if error.abs() > DROPOUT_SECONDS { self.spans_far_off + 1 } else { 0 };
        if self.spans_far_off == DROPOUT_SPANS || audio_time < SETTLING_SECONDS {
            (self.lateness, self.spans_far_off) = (self.span_lateness, 0);
        } else {
            self.lateness += error.clamp(-SLEW_SECONDS, SLEW_SECONDS);
        }
        (self.span_end, self.span_lateness) = (audio_time + SPAN_SECONDS, f64::MIN);
    }

    pub fn time_of(&self, sample: u64) -> Instant {
        let seconds = self.audio_time(sample) + self.lateness + MARGIN_SECONDS;
        self.first_call + Duration::from_secs_f64(seconds.max(0.0))
    }

    fn audio_time(&self, sample: u64) -> f64 {
        sample.saturating_sub(self.first_sample) as f64 / self.sample_rate
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Seconds from each 10 ms block's call to its first sample's due time, and between those times.
    fn follow(call_time: impl Fn(u64) -> f64) -> Vec<(f64, f64)> {
        let origin = Instant::now();
        let (mut clock, mut last_due) = (WallClock::new(origin, 0, 48_000.0), 0.0);
        let step = |block| {
            clock.observe(origin + Duration::from_secs_f64(call_time(block)), block * 480);
            let due = (clock.time_of(block * 480) - origin).as_secs_f64();
            (due - call_time(block), due - std::mem::replace(&mut last_due, due))
        };
        (0..60_000).map(step).collect()
    }

    #[test]
    fn uneven_calls_and_a_drifting_crystal_give_an_even_clock() {
        for drift in [0.9998, 1.0002] {
            let calls = follow(|block| (block as f64 * 0.01 + (block * 7919 % 13) as f64 * 0.000_25) * drift);
            for &(notice, gap) in &calls[300..] {
                assert!((0.001..0.006).contains(&notice) && (gap - 0.01).abs() < 0.000_21, "{notice} {gap}");
            }
        }
    }

    #[test]
    fn a_dropout_is_made_up_within_two_seconds() {
        let calls = follow(|block| block as f64 * 0.01 + if block < 1000 { 0.0 } else { 0.08 });
        assert!(calls[1200..].iter().all(|(notice, _)| (0.001..0.003).contains(notice)));
    }
}
