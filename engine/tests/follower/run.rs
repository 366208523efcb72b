//! Plays a take through the live path, and judges what comes out.

use std::ops::Range;

use tactus_engine::{Beat, Control, Cue, Estimate, Follower, Live, Settings, State};
use tactus_synth::Take;

pub const RATE: u32 = 16_000;
/// Output counts from here on.
pub const SETTLED: f64 = 8.0;

pub struct Run {
    pub beats: Vec<Beat>,
    /// The estimate in force after each 100 ms.
    estimates: Vec<Option<Estimate>>,
    rate: f64,
}

pub fn follow(take: &Take) -> Run {
    follow_with(take, Settings::default(), &[])
}

/// `presses` are in order of time.
pub fn follow_with(take: &Take, settings: Settings, presses: &[(f64, Control)]) -> Run {
    follow_set_up(take, settings, presses, |_| {})
}

pub fn follow_set_up(
    take: &Take,
    settings: Settings,
    presses: &[(f64, Control)],
    set_up: impl FnOnce(&mut Follower),
) -> Run {
    let mut follower = Follower::new(take.rate, settings).unwrap();
    set_up(&mut follower);
    play(
        take,
        follower,
        &presses.iter().map(|&(time, control)| (time, Cue::Control(control))).collect::<Vec<_>>(),
    )
}

pub fn follow_cued(take: &Take, cues: &[(f64, Cue)]) -> Run {
    play(take, Follower::new(take.rate, Settings::default()).unwrap(), cues)
}

fn play(take: &Take, follower: Follower, presses: &[(f64, Cue)]) -> Run {
    let (mut live, rate) = (Live::with_follower(follower, take.rate), f64::from(take.rate));
    let mut run = Run { beats: Vec::new(), estimates: Vec::new(), rate };
    let (mut presses, mut fed) = (presses.iter().peekable(), 0);
    while fed < take.samples.len() {
        let tick = (run.estimates.len() + 1) as f64 / 10.0;
        let press = presses.next_if(|(time, _)| *time < tick);
        let end = ((press.map_or(tick, |press| press.0) * rate).round() as usize).min(take.samples.len());
        live.feed(&take.samples[fed..end], |beat| run.beats.push(beat));
        fed = end;
        match press {
            Some(&(_, cue)) => live.cue(cue),
            None => run.estimates.push(live.estimate()),
        }
    }
    run
}

impl Run {
    pub fn time(&self, beat: &Beat) -> f64 {
        beat.sample as f64 / self.rate
    }

    pub fn within(&self, span: Range<f64>) -> Vec<Beat> {
        self.beats.iter().copied().filter(|beat| span.contains(&self.time(beat))).collect()
    }

    pub fn estimate_at(&self, time: f64) -> Estimate {
        self.estimates[(time * 10.0) as usize].unwrap()
    }

    pub fn state_at(&self, time: f64) -> State {
        self.estimate_at(time).state
    }

    /// Pairs each true beat in `span` with the one sent for it, and fails if any is missing or extra.
    #[track_caller]
    pub fn matched(&self, truth: &[tactus_synth::Beat], span: Range<f64>) -> Vec<(tactus_synth::Beat, Beat)> {
        let truth: Vec<_> = truth.iter().copied().filter(|beat| span.contains(&beat.time)).collect();
        let sent = self.within(truth[0].time - 0.1..truth[truth.len() - 1].time + 0.1);
        assert_eq!(
            sent.len(),
            truth.len(),
            "beats sent at {:.1} BPM",
            sent.last().map_or(0.0, |beat| beat.bpm)
        );
        let pairs: Vec<_> = truth.into_iter().zip(sent).collect();
        for (truth, sent) in &pairs {
            assert!(
                (self.time(sent) - truth.time).abs() < 0.07,
                "{} s for {} s",
                self.time(sent),
                truth.time
            );
        }
        pairs
    }

    /// Likewise, and the places in the bar must be right too.
    #[track_caller]
    pub fn assert_counts(&self, truth: &[tactus_synth::Beat], span: Range<f64>) {
        for (truth, sent) in self.matched(truth, span) {
            assert_eq!(sent.place, truth.place, "at {} s", truth.time);
        }
    }

    #[track_caller]
    pub fn assert_tempo(&self, bpm: f64, tolerance: f64, span: Range<f64>) {
        let sent = self.within(span);
        assert!(!sent.is_empty());
        for beat in sent {
            assert!((beat.bpm - bpm).abs() <= tolerance, "{} BPM at {} s", beat.bpm, self.time(&beat));
        }
    }

    #[track_caller]
    pub fn mean_error(&self, truth: &[tactus_synth::Beat], span: Range<f64>) -> f64 {
        let pairs = self.matched(truth, span);
        pairs.iter().map(|(truth, sent)| self.time(sent) - truth.time).sum::<f64>() / pairs.len() as f64
    }
}
