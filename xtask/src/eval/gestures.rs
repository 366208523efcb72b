//! How many gestures in the editor put a take right.

use anyhow::Result;
use rayon::prelude::*;
use tactus_engine::{Evidence, Model};
use tactus_takes::edit::{Corrections, Edit};
use tactus_takes::{Beat, Tags};

use super::recording::{Recording, Scores, has_beat_near};
use super::{Set, Table, takes};

/// The beat F at which the user stops.
const GOOD_ENOUGH: f64 = 0.95;
const MOST_GESTURES: usize = 200;

pub fn print(sets: &[Set], model: &Model) -> Result<()> {
    let rows = ["Median (mean)", "The same, if no other beat follows a correction"];
    Table::print("Gestures to beat F 95", sets, rows, |recordings| {
        let evidence = takes::evidence(recordings, model)?;
        let [following, alone] = [true, false].map(|refits| {
            let each =
                recordings.par_iter().zip(&evidence).map(|(take, evidence)| count(take, evidence, refits));
            let mut counts: Vec<usize> = each.collect::<Result<_>>()?;
            counts.sort_unstable();
            let median = (counts[counts.len() / 2] + counts[(counts.len() - 1) / 2]) as f64 / 2.0;
            anyhow::Ok(format!("{median} ({:.1})", counts.iter().sum::<usize>() as f64 / counts.len() as f64))
        });
        Ok([following?, alone?])
    })
}

fn count(recording: &Recording, evidence: &Evidence, refits: bool) -> Result<usize> {
    let mut corrections = Corrections::default();
    let mut tags = corrections.fit(evidence, &Tags { duration: recording.seconds(), ..Tags::default() })?;
    let reference: Vec<Beat> =
        recording.beats.iter().copied().filter(|beat| beat.time <= tags.duration).collect();
    for gestures in 0..MOST_GESTURES {
        let beats = tags.plain_beats();
        let is_good = Scores::of([(&recording.beats, &beats)]).beats[0] >= GOOD_ENOUGH;
        let Some(edit) = first_correction(&reference, &beats).filter(|_| !is_good) else {
            return Ok(gestures);
        };
        let before = corrections.clone();
        edit.apply(&mut tags, &mut corrections);
        if refits {
            tags = corrections.refit(&before, evidence, &tags)?;
        }
    }
    Ok(MOST_GESTURES)
}

/// What mends the first wrong beat: a drag if a wrong one lies beside a missing one, and otherwise Add or Delete.
fn first_correction(reference: &[Beat], beats: &[Beat]) -> Option<Edit> {
    let first_alone = |own: &[Beat], others: &[Beat]| {
        own.iter().map(|beat| beat.time).find(|&time| !has_beat_near(others, time))
    };
    let are_beside = |one: f64, other: f64| {
        !reference.iter().chain(beats).any(|beat| one.min(other) < beat.time && beat.time < one.max(other))
    };
    match (first_alone(reference, beats), first_alone(beats, reference)) {
        (Some(to), Some(from)) if are_beside(to, from) => Some(Edit::Move { from, to }),
        (Some(missing), extra) if extra.is_none_or(|extra| missing < extra) => Some(Edit::Add(missing)),
        (_, extra) => extra.map(Edit::Delete),
    }
}
