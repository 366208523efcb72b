//! The tempo to send to a host.
//!
//! A tempo alone drifts out of phase. So while the host is seen to obey, the tempo is trimmed until its
//! bar lines sit on ours: firmly while they are far apart, and gently once they are close, since a
//! backing track warbles with every change.

use tactus_engine::{Beat, TICKS_PER_BEAT};

use crate::host::HostBar;

/// Six updates a beat: about as often as the slowest host reads them.
const TICKS_APART: u8 = 4;
const SMOOTHING_SECONDS: f64 = 0.3;
/// A change by more than this share is a new tempo, not a wobble, and is sent unsmoothed.
const LEAP: f64 = 0.1;
/// Smaller changes wait for the next repeat.
const SMALLEST_CHANGE_BPM: f64 = 0.02;
const REPEAT_SECONDS: f64 = 1.0;

/// A gap within `CLOSE_SECONDS` closes with the gentle time constant; what is beyond it, with the firm one.
const CLOSE_SECONDS: f64 = 0.015;
const GENTLE_SECONDS: f64 = 3.0;
const FIRM_SECONDS: f64 = 1.0;
/// Trims are shares of the tempo. This one closes half a bar in two and a half.
const MAX_TRIM: f64 = 0.2;
const MAX_TRIM_PER_SECOND: f64 = 0.3;
/// A small lasting gap means that our tempo trails our beats, as in a ritardando; it builds a bias.
const BIAS_PER_SECOND_SQUARED: f64 = 0.4;
const BIAS_WITHIN_SECONDS: f64 = 0.04;
const MAX_BIAS: f64 = 0.03;

/// A host obeys if its tempo lies among this many of the latest sent, give or take the share below.
const REMEMBERED: usize = 9;
const OBEDIENCE: f64 = 0.005;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Steering {
    pub bpm: f64,
    /// How far the host's bar lines are behind ours, in seconds, while it obeys.
    pub gap: Option<f64>,
}

#[derive(Default)]
pub struct TempoLoop {
    /// When it was last updated, in seconds, and what came of that.
    last: Option<(f64, Steering)>,
    smooth_bpm: f64,
    trim: f64,
    bias: f64,
    /// The newest first.
    history: [f64; REMEMBERED],
    /// A host that stays at this tempo has been seen to ignore us, even if ours comes to match it.
    deaf_at: Option<f64>,
    /// The time and value of the last message.
    sent: (f64, f64),
}

impl TempoLoop {
    pub fn steering(&self) -> Option<Steering> {
        self.last.map(|(_, steering)| steering)
    }

    /// The tempo to send on this tick, if any.
    pub fn tick(&mut self, index: u8, beat: Beat, sample_rate: f64, host: Option<HostBar>) -> Option<f64> {
        if !index.is_multiple_of(TICKS_APART) {
            return None;
        }
        let now = beat.sample as f64 / sample_rate;
        let elapsed = self.last.map_or(0.0, |(then, _)| now - then);
        if (beat.bpm - self.smooth_bpm).abs() > LEAP * beat.bpm {
            (self.smooth_bpm, self.history) = (beat.bpm, [beat.bpm; REMEMBERED]);
        }
        self.smooth_bpm += (beat.bpm - self.smooth_bpm) * (1.0 - (-elapsed / SMOOTHING_SECONDS).exp());

        let gap = host.filter(|host| self.is_obeyed(host.bpm)).map(|host| gap(index, beat, host));
        let gap = gap.filter(|gap| gap.is_finite());
        self.steer(gap, elapsed);
        let bpm = self.smooth_bpm * (1.0 + self.trim);
        self.history.rotate_right(1);
        self.history[0] = bpm;
        self.last = Some((now, Steering { bpm, gap }));

        let (sent_at, sent_bpm) = self.sent;
        let is_due = (bpm - sent_bpm).abs() >= SMALLEST_CHANGE_BPM || now - sent_at >= REPEAT_SECONDS;
        is_due.then(|| {
            self.sent = (now, bpm);
            bpm
        })
    }

    fn is_obeyed(&mut self, host_bpm: f64) -> bool {
        let matches = self.history.iter().any(|&sent| host_bpm >= sent * (1.0 - OBEDIENCE))
            && self.history.iter().any(|&sent| host_bpm <= sent * (1.0 + OBEDIENCE));
        self.deaf_at = (!matches || self.deaf_at == Some(host_bpm)).then_some(host_bpm);
        self.deaf_at.is_none()
    }

    fn steer(&mut self, gap: Option<f64>, elapsed: f64) {
        self.bias = match gap {
            Some(gap) if gap.abs() < BIAS_WITHIN_SECONDS => {
                self.bias + gap * BIAS_PER_SECOND_SQUARED * elapsed
            }
            Some(_) => self.bias,
            None => 0.0,
        }
        .clamp(-MAX_BIAS, MAX_BIAS);
        let gap = gap.unwrap_or(0.0);
        let beyond = gap - gap.clamp(-CLOSE_SECONDS, CLOSE_SECONDS);
        let wanted = (gap / GENTLE_SECONDS + beyond / FIRM_SECONDS + self.bias).clamp(-MAX_TRIM, MAX_TRIM);
        let step = MAX_TRIM_PER_SECOND * elapsed;
        self.trim += (wanted - self.trim).max(-step).min(step);
    }
}

/// Seconds from the host's position to ours, the short way round the bar; round the beat if the bars differ.
fn gap(index: u8, beat: Beat, host: HostBar) -> f64 {
    let ours = f64::from(beat.place) - 1.0 + f64::from(index) / f64::from(TICKS_PER_BEAT);
    let cycle = if host.length == f64::from(beat.meter) { host.length } else { 1.0 };
    let cycles = (ours - host.position) / cycle;
    (cycles - cycles.round()) * cycle * 60.0 / beat.bpm
}

#[cfg(test)]
mod tests {
    use std::collections::VecDeque;

    use super::*;

    const RATE: f64 = 1000.0;

    struct Moment {
        time: f64,
        /// Seconds from the host's bar line to ours.
        gap: f64,
        sent: f64,
    }

    /// A minute beside a host that starts `behind` by so many beats, and obeys after `delay` seconds.
    /// Our beats follow `bpm`, but the tempo that comes with them is a second old.
    fn rehearse(bpm: impl Fn(f64) -> f64, behind: f64, host_bpm: f64, delay: f64) -> Vec<Moment> {
        let mut host = HostBar { position: -behind, length: 4.0, bpm: host_bpm };
        let (mut tempo, mut in_flight, mut moments) = (TempoLoop::default(), VecDeque::new(), Vec::new());
        let (mut position, mut ticks, mut sent) = (0.0, 0_u32, f64::NAN);
        for sample in 0..60_000 {
            let time = sample as f64 / RATE;
            if position * 24.0 >= f64::from(ticks) {
                let place = (ticks / 24 % 4 + 1) as u8;
                let beat = Beat { sample, place, meter: 4, bpm: bpm(time - 1.0), confidence: 1.0 };
                if let Some(bpm) = tempo.tick((ticks % 24) as u8, beat, RATE, Some(host)) {
                    in_flight.push_back((time + delay, bpm));
                    sent = bpm;
                }
                ticks += 1;
                let bars = (position - host.position) / 4.0;
                moments.push(Moment { time, gap: (bars - bars.round()) * 240.0 / bpm(time), sent });
            }
            if let Some((_, bpm)) = in_flight.pop_front_if(|(due, _)| *due <= time) {
                host.bpm = bpm;
            }
            position += bpm(time) / 60.0 / RATE;
            host.position += host.bpm / 60.0 / RATE;
        }
        moments
    }

    #[test]
    fn a_late_host_is_on_our_bar_lines_after_four_bars_and_through_a_ramp() {
        for ramp_seconds in [10.0, 30.0] {
            let bpm = |time: f64| 120.0 - 20.0 * ((time - 16.0) / ramp_seconds).clamp(0.0, 1.0);
            for eighths in 0..32 {
                let moments = rehearse(bpm, f64::from(eighths) / 8.0, 90.0, 0.1);
                let worst =
                    moments.iter().filter(|at| at.time >= 8.0).map(|at| at.gap.abs()).fold(0.0, f64::max);
                assert!(worst < 0.03, "{worst} s apart, from {eighths}/8 beats, in a {ramp_seconds} s ramp");
            }
        }
    }

    #[test]
    fn the_tempo_glides_and_then_settles() {
        let moments = rehearse(|_| 120.0, 1.9, 120.0, 0.1);
        assert!(moments.windows(2).all(|pair| (pair[1].sent - pair[0].sent).abs() < 3.1));
        assert!(moments.iter().filter(|at| at.time > 20.0).all(|at| (at.sent - 120.0).abs() < 0.2));
    }

    #[test]
    fn a_host_that_ignores_us_does_not_bend_the_tempo() {
        for (host_bpm, settled) in [(97.0, 0.0), (120.0, 2.0)] {
            let moments = rehearse(|_| 120.0, 1.0, host_bpm, f64::INFINITY);
            assert!(moments.iter().filter(|at| at.time >= settled).all(|at| (at.sent - 120.0).abs() < 0.02));
        }
    }
}
