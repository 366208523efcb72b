//! How long the worker sleeps.
//!
//! Waking it for each step would cost the audio thread a system call, and steady polling adds a third to its
//! time. So it sleeps until its next step's audio is due, and polls only while that is late.

use std::time::{Duration, Instant};

use crate::chunk::Arrival;

/// Covers the host's jitter, and the short block that completes a part chunk.
const MARGIN: Duration = Duration::from_millis(6);
/// Under half of the flywheel's delay.
const POLL: Duration = Duration::from_millis(11);
/// A step and the margin. It bounds the harm of a host whose clock is wrong.
const LONGEST: Duration = Duration::from_millis(46);
/// A host that is this late has stopped.
const STOPPED: Duration = Duration::from_secs(1);

/// When the block that holds `sample` comes in, if blocks like the latest follow in real time.
pub fn due(sample: u64, latest: Arrival, sample_rate: u32) -> Instant {
    let ahead = sample.saturating_sub(latest.end).next_multiple_of(latest.len.max(1));
    latest.at + Duration::from_secs(ahead) / sample_rate
}

pub fn length(due: Instant, now: Instant) -> Duration {
    match (due + MARGIN).checked_duration_since(now) {
        Some(ahead) => ahead.min(LONGEST),
        None if now - due > STOPPED => LONGEST,
        None => POLL,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const RATE: u32 = 48_000;
    const STEP: u64 = 1920;
    const STEPS: u64 = 500;

    /// The wake-ups for each step, and the longest that a step's audio waits, under a host that splits each
    /// `block` so that the last part has `len` samples.
    fn simulate(block: u64, len: u64) -> (f64, Duration) {
        let start = Instant::now();
        let arrival = |blocks| Arrival {
            len,
            end: blocks * block,
            at: start + Duration::from_secs(blocks * block) / RATE,
        };
        let (mut now, mut blocks, mut wakes, mut worst) = (start, 0, 0, Duration::ZERO);
        for step_end in (1..=STEPS).map(|step| step * STEP + 61) {
            while arrival(blocks).end < step_end {
                now += length(due(step_end, arrival(blocks), RATE), now) + Duration::from_micros(100);
                wakes += 1;
                while arrival(blocks + 1).at <= now {
                    blocks += 1;
                }
            }
            worst = worst.max(now - arrival(step_end.div_ceil(block)).at);
        }
        (f64::from(wakes) / STEPS as f64, worst)
    }

    #[test]
    fn even_blocks_need_one_wake_up_for_each_step() {
        for block in [32, 64, 128, 256, 441, 480, 512, 960, 1024, 2048] {
            let (wakes, worst) = simulate(block, block);
            assert!(wakes < 1.01 && worst < Duration::from_millis(7), "{block}: {wakes}, {worst:?}");
        }
    }

    #[test]
    fn no_step_of_a_split_block_waits_for_half_of_the_flywheels_delay() {
        for (block, len) in [(256, 1), (256, 200), (512, 64), (512, 256), (1024, 64), (2048, 128)] {
            let (wakes, worst) = simulate(block, len);
            assert!(wakes < 3.0 && worst < Duration::from_millis(12), "{block}, {len}: {wakes}, {worst:?}");
        }
    }

    #[test]
    fn a_stopped_host_or_a_wrong_clock_is_polled_once_a_step() {
        let (now, far) = (Instant::now(), Duration::from_secs(100));
        assert_eq!([length(now, now + far), length(now + far, now)], [LONGEST; 2]);
    }
}
