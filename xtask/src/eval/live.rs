//! Figures for the live path, from the beats as they leave the flywheel.

use std::path::Path;

use anyhow::Result;
use tactus_engine::{Beat, Control, Estimate, Follower, Live, Model, SAMPLE_RATE, Settings, TempoRange};

use super::Set;
use super::recording::{Recording, Scores, seconds};

const RIGHT_WITHIN_SECONDS: f64 = 0.07;

fn follow(recording: &Recording, model: &Model, settings: Settings, taps: &[f64]) -> Result<Vec<Beat>> {
    let mut live = Live::with_follower(Follower::with_model(SAMPLE_RATE, settings, model)?, SAMPLE_RATE);
    let (mut sent, mut fed) = (Vec::new(), 0);
    for tap in taps {
        let sample = ((tap * f64::from(SAMPLE_RATE)) as usize).clamp(fed, recording.samples.len());
        live.feed(&recording.samples[fed..sample], |beat| sent.push(beat));
        live.control(Control::Tap);
        fed = sample;
    }
    live.feed(&recording.samples[fed..], |beat| sent.push(beat));
    Ok(sent)
}

pub fn print_unaided(sets: &[Set], model: &Model) -> Result<()> {
    println!(
        "| Live | Beat F / downbeat F | Time with high confidence | Beats right then | Median time to lock |"
    );
    println!("|---|---|---|---|---|");
    for (name, recordings) in sets {
        let (mut scores, mut locks) = (Scores::default(), Vec::new());
        let (mut sure_seconds, mut sure_beats, mut sure_and_right) = (0.0, 0_u32, 0);
        for recording in recordings {
            let sent = follow(recording, model, Settings::default(), &[])?;
            scores.add_sent(recording, &sent);
            locks.push(sent.first().map_or(f64::INFINITY, seconds));
            for beat in sent.iter().filter(|beat| beat.confidence >= Estimate::HIGH_CONFIDENCE) {
                sure_seconds += 60.0 / beat.bpm;
                sure_beats += 1;
                let is_near =
                    |truth: &tactus_takes::Beat| (truth.time - seconds(beat)).abs() <= RIGHT_WITHIN_SECONDS;
                sure_and_right += u32::from(recording.beats.iter().any(is_near));
            }
        }
        locks.sort_by(f64::total_cmp);
        let share = 100.0 * sure_seconds / recordings.iter().map(Recording::seconds).sum::<f64>();
        let right = (100 * sure_and_right).checked_div(sure_beats);
        let right = right.map_or_else(String::new, |right| format!("{right}% of {sure_beats}"));
        println!("| {name} | {scores} | {share:.0}% | {right} | {:.1} s |", locks[locks.len() / 2]);
    }
    Ok(())
}

pub fn print_seeded(sets: &[Set], model: &Model) -> Result<()> {
    println!("| After four taps, tempo range ±10% | Beat F / downbeat F |\n|---|---|");
    for (name, recordings) in sets {
        let mut scores = Scores::default();
        for recording in recordings {
            let times: Vec<f64> = recording.beats.iter().map(|beat| beat.time).collect();
            let mut periods: Vec<f64> = times.array_windows().map(|[beat, next]| next - beat).collect();
            periods.sort_by(f64::total_cmp);
            let Some(period) = periods.get(periods.len() / 2) else { continue };
            let bpm = (60.0 / period) as f32;
            let settings = Settings { tempo: TempoRange::new(0.9 * bpm, 1.1 * bpm), ..Settings::default() };
            scores.add_sent(recording, &follow(recording, model, settings, &times[..times.len().min(4)])?);
        }
        println!("| {name} | {scores} |");
    }
    Ok(())
}

pub fn print_speech(folder: &Path, model: &Model) -> Result<()> {
    if !folder.is_dir() {
        println!("No talk to try in {}: `cargo xtask data` makes it.", folder.display());
        return Ok(());
    }
    let recordings = Recording::read_folder(folder, |_| true)?;
    let mut locked = 0;
    for recording in &recordings {
        locked += usize::from(!follow(recording, model, Settings::default(), &[])?.is_empty());
    }
    let minutes = recordings.iter().map(Recording::seconds).sum::<f64>() / 60.0;
    println!("Talk: beats were sent in {locked} of {} clips ({minutes:.1} minutes).", recordings.len());
    Ok(())
}
