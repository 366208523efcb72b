//! Figures for the live path, from the beats as they leave the flywheel.

use anyhow::Result;
use rayon::prelude::*;
use tactus_engine::math::Line;
use tactus_engine::{Beat, Control, Estimate, Follower, Live, Model, SAMPLE_RATE, Settings, TrackerKind};

use super::outcome::Summary;
use super::recording::{Recording, has_beat_near, seconds, sent};
use super::{Set, Table};

/// Each recording's beats.
fn follow(
    recordings: &[Recording],
    model: &Model,
    tracker: TrackerKind,
    is_counted_in: bool,
) -> Result<Vec<Vec<Beat>>> {
    let follow = |recording: &Recording| {
        let mut follower = Follower::with_model(SAMPLE_RATE, Settings::default(), model)?;
        follower.set_tracker(tracker);
        let (mut live, mut sent, mut fed) = (Live::with_follower(follower, SAMPLE_RATE), Vec::new(), 0);
        for tap in recording.count_in().into_iter().filter(|_| is_counted_in) {
            let sample = ((tap * f64::from(SAMPLE_RATE)) as usize).clamp(fed, recording.samples.len());
            live.feed(&recording.samples[fed..sample], |beat| sent.push(beat));
            live.control(Control::Tap);
            fed = sample;
        }
        live.feed(&recording.samples[fed..], |beat| sent.push(beat));
        Ok(sent)
    };
    recordings.par_iter().map(follow).collect()
}

fn score(recordings: &[Recording], runs: &[Vec<Beat>]) -> Summary {
    Summary::of_beats(recordings.iter().zip(runs).map(|(recording, run)| (&recording.beats, sent(run))))
}

/// Bars of four that hear nothing, with a downbeat at `start`.
fn metronome(recordings: &[Recording], start_and_period: impl Fn(&Recording) -> (f64, f64)) -> String {
    let beats = |recording: &Recording| -> Vec<tactus_takes::Beat> {
        let (start, period) = start_and_period(recording);
        let beat = |index: u32| tactus_takes::Beat {
            time: start + period * f64::from(index),
            place: Some((index % 4) as u8 + 1),
        };
        (0..).map(beat).take_while(|beat| beat.time < recording.seconds()).collect()
    };
    Summary::of_beats(recordings.iter().map(|recording| (&recording.beats, beats(recording)))).to_string()
}

pub fn print_unaided(sets: &[Set], model: &Model) -> Result<()> {
    let rows = [
        "Tactus",
        "A deaf metronome at 120 BPM",
        "Slips a minute",
        "Median time to lock",
        "Time with high confidence",
        "Beats right then",
    ];
    Table::print("Live", sets, rows, |recordings| {
        let runs = follow(recordings, model, TrackerKind::Auto, false)?;
        let mut locks: Vec<f64> = runs.iter().map(|run| run.first().map_or(f64::INFINITY, seconds)).collect();
        locks.sort_by(f64::total_cmp);
        let (mut sure_seconds, mut sure, mut right) = (0.0, 0.0, 0.0);
        for (recording, run) in recordings.iter().zip(&runs) {
            for beat in run.iter().filter(|beat| beat.confidence >= Estimate::HIGH_CONFIDENCE) {
                (sure_seconds, sure) = (sure_seconds + 60.0 / beat.bpm, sure + 1.0);
                right += f64::from(has_beat_near(&recording.beats, seconds(beat)));
            }
        }
        Ok([
            score(recordings, &runs).to_string(),
            metronome(recordings, |_| (0.0, 0.5)),
            format!("{:.1}", score(recordings, &runs).slips_a_minute),
            format!("{:.1} s", locks[locks.len() / 2]),
            format!("{:.0}%", 100.0 * sure_seconds / recordings.iter().map(Recording::seconds).sum::<f64>()),
            format!("{:.0}%", 100.0 * right / f64::max(sure, 1.0)),
        ])
    })
}

pub fn print_counted_in(sets: &[Set], model: &Model) -> Result<()> {
    Table::print("After four taps", sets, ["Tactus", "A deaf metronome after the same taps"], |recordings| {
        let tapped = |recording: &Recording| {
            let line = Line::through(&recording.count_in());
            (line.last + line.slope, line.slope)
        };
        Ok([
            score(recordings, &follow(recordings, model, TrackerKind::Auto, true)?).to_string(),
            metronome(recordings, tapped),
        ])
    })
}

pub fn print_trackers(sets: &[Set], model: &Model) -> Result<()> {
    Table::print("Tracker", sets, ["`hmm`", "`jump-back`", "`jump-back`, after four taps"], |recordings| {
        let run = |tracker, is_counted_in| {
            anyhow::Ok(score(recordings, &follow(recordings, model, tracker, is_counted_in)?).to_string())
        };
        Ok([
            run(TrackerKind::Hmm, false)?,
            run(TrackerKind::JumpBack, false)?,
            run(TrackerKind::JumpBack, true)?,
        ])
    })
}

/// How many of `talk` start the count.
pub fn count_locks(talk: &[Recording], model: &Model, tracker: TrackerKind) -> Result<usize> {
    Ok(follow(talk, model, tracker, false)?.iter().filter(|run| !run.is_empty()).count())
}
