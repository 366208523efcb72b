//! Drum patterns, clicks and strumming: what people play to try a tracker out.
//!
//! Every kit and click is drawn at random. The default ones are kept for the tests.

use anyhow::Result;
use fastrand::Rng;
use tactus_engine::SAMPLE_RATE;
use tactus_synth::{
    Click, Grid, Groove, Kit, Random, Take, band_with, clicks_with, offbeat_chords, room_noise, strums,
};

use super::Job;
use super::clip::{Clip, labels};

/// Each groove with the meters and tempos at which a listener would count it as written.
const STYLES: [(Groove, &[u8], std::ops::Range<f32>); 10] = [
    (Groove::Backbeat, &[4], 85.0..140.0),
    (Groove::Backbeat, &[4], 55.0..215.0),
    (Groove::Backbeat, &[3, 4, 4, 4], 55.0..190.0),
    (Groove::Rock, &[4], 55.0..215.0),
    (Groove::Rock, &[3, 4, 4, 4], 70.0..180.0),
    (Groove::OffbeatHats, &[4], 80.0..170.0),
    (Groove::Ballad, &[3, 4, 4, 4], 55.0..95.0),
    (Groove::Rock, &[5, 7], 70.0..200.0),
    (Groove::Waltz, &[3], 75.0..210.0),
    (Groove::SixEight, &[2], 55.0..130.0),
];

pub fn pattern(job: &mut Job) -> Result<()> {
    let (rng, seconds) = (&mut job.rng, job.seconds);
    let (groove, meters, tempos) = rng.pick(&STYLES).clone();
    let is_metronome = rng.chance(0.15);
    let (meters, tempos) =
        if is_metronome { (&[2, 3, 3, 4, 4, 4, 5, 7][..], 40.0..250.0) } else { (meters, tempos) };
    let bpm = f64::from(rng.within(tempos.start.ln()..tempos.end.ln()).exp());
    let other = (bpm * f64::from(rng.within(-0.28..0.28).exp())).clamp(40.0, 250.0);
    let grid = match rng.u8(..14) {
        0 | 1 => Grid::step(bpm, other, seconds * f64::from(rng.within(0.25..0.75)), seconds),
        2 | 3 => Grid::ramp(bpm, other, seconds),
        4 => {
            // A final ritardando.
            let (span, depth) =
                (f64::from(rng.within(4.0..12.0)) * 60.0 / bpm, f64::from(rng.within(0.15..0.5)));
            Grid::curve(seconds, |time| bpm * (1.0 - depth * (1.0 - (seconds - time) / span).max(0.0)))
        }
        5 => {
            // Fermatas.
            Grid::curve(seconds, |_| {
                let held = if rng.chance(0.04) { f64::from(rng.within(0.2..1.5)) } else { 0.0 };
                60.0 / (60.0 / bpm + held)
            })
        }
        _ => Grid::steady(bpm, seconds),
    };
    let meter = *rng.pick(meters);
    let grid = grid.with_meter(meter).starting_on(rng.u8(1..=meter)).delayed(f64::from(rng.within(0.0..0.5)));
    let kit = Kit::random(rng.u64(..));
    let (name, mut take) = match rng.u8(..10) {
        _ if is_metronome => ("clicks", clicks_with(&Click::random(rng.u64(..)), &grid, SAMPLE_RATE)),
        1 | 2 => ("strums", strums(&grid, f64::from(rng.within(0.0..0.025)), SAMPLE_RATE, rng.u64(..))),
        _ => ("band", band_with(&kit, &grid, groove, SAMPLE_RATE)),
    };
    if name == "band" && groove != Groove::SixEight && bpm < 125.0 && rng.chance(0.2) {
        let chords = offbeat_chords(&Kit::random(rng.u64(..)), &grid, SAMPLE_RATE);
        take = take.over(&chords.amplified(rng.within(-3.0..14.0)));
    }
    if name == "band" && groove == Groove::Rock && meter == 4 && bpm > 110.0 && rng.chance(0.4) {
        take = with_half_time(take, &grid, &kit, rng);
    } else if rng.chance(0.25) {
        let from = (take.beats.len() as f64 * f64::from(rng.within(0.3..0.7))).floor() - 0.02;
        take = take.muted(grid.time_at(from)..grid.time_at(from + f64::from(meter * rng.u8(1..=2))));
    }
    if rng.bool() {
        take = take
            .over(&room_noise(grid.seconds(), SAMPLE_RATE, rng.u64(..)).amplified(rng.within(-20.0..5.0)));
    }
    job.write(
        &Clip {
            beats: labels(&take.beats, true),
            audio: take.samples,
            sung: Some(Vec::new()),
            notes: Vec::new(),
        },
        "loops",
        name,
    )
}

/// Plays some bars in the middle at half speed, while the beat stays.
fn with_half_time(take: Take, grid: &Grid, kit: &Kit, rng: &mut Rng) -> Take {
    let downbeats: Vec<usize> = (0..take.beats.len()).filter(|&index| take.beats[index].place == 1).collect();
    let (first, mut slow_beat) = (downbeats[downbeats.len() / 3] as f64, 0.0);
    let (start, end) = (grid.time_at(first), grid.time_at(first + 8.0 * f64::from(rng.u8(2..=4))));
    let slow = Grid::curve(end - start, |_| {
        slow_beat += 2.0;
        60.0 / (grid.time_at(first + slow_beat) - grid.time_at(first + slow_beat - 2.0))
    });
    take.muted(start..end).over(&band_with(kit, &slow.delayed(start), Groove::Rock, SAMPLE_RATE))
}
