//! How many gestures in the editor put a take right.

use anyhow::Result;
use rayon::prelude::*;
use tactus_engine::{Evidence, Model};
use tactus_takes::edit::{self, Corrections, Edit};
use tactus_takes::{Beat, Tags};

use super::outcome::Outcome;
use super::recording::{Recording, has_beat_near};
use super::{Set, Table, takes};

/// The beat F at which the user stops.
const GOOD_ENOUGH: f64 = 0.95;
const MOST_GESTURES: usize = 200;

pub fn print(sets: &[Set], model: &Model) -> Result<()> {
    let rows = [
        "Gestures to beat F 95: median (mean)",
        "The same, if no other beat follows a correction",
        "With refits, if she first presses Halve or Double where that is due",
        "Bars that are doubtful",
        "Wrong beats that are in those",
    ];
    Table::print("Correcting", sets, rows, |recordings| {
        let evidence = takes::evidence(recordings, model)?;
        let [following, alone, octave_first] =
            [(true, false), (false, false), (true, true)].map(|(refits, sets_octave)| {
                let each = recordings
                    .par_iter()
                    .zip(&evidence)
                    .map(|(take, evidence)| count(take, evidence, refits, sets_octave));
                let mut counts: Vec<usize> = each.collect::<Result<_>>()?;
                counts.sort_unstable();
                let median = (counts[counts.len() / 2] + counts[(counts.len() - 1) / 2]) as f64 / 2.0;
                anyhow::Ok(format!(
                    "{median} ({:.1})",
                    counts.iter().sum::<usize>() as f64 / counts.len() as f64
                ))
            });
        let [bars, wrong] = doubts(recordings, &evidence)?.map(|share| format!("{:.0}%", 100.0 * share));
        Ok([following?, alone?, octave_first?, bars, wrong])
    })
}

/// The share of bars that are marked as doubtful, and the share of wrong beats that lie in those bars.
fn doubts(recordings: &[Recording], evidence: &[Evidence]) -> Result<[f64; 2]> {
    let (mut bars, mut wrong) = ([0.0; 2], [0.0; 2]);
    for (recording, evidence) in recordings.iter().zip(evidence) {
        let (none, empty) =
            (Corrections::default(), Tags { duration: recording.seconds(), ..Tags::default() });
        let tags = none.fit(evidence, &empty)?;
        let marked = Vec::from_iter(
            edit::doubts(&tags, &none).into_iter().map(|doubt| tags.beats[doubt.beats.start].time),
        );
        for bar in tags.beats.chunk_by(|_, next| next.place != 1) {
            let is_doubtful = usize::from(marked.contains(&bar[0].time));
            bars[is_doubtful] += 1.0;
            wrong[is_doubtful] +=
                bar.iter().filter(|beat| !has_beat_near(&recording.beats, beat.time)).count() as f64;
        }
    }
    Ok([bars, wrong].map(|[sure, doubtful]| doubtful / (sure + doubtful)))
}

fn count(recording: &Recording, evidence: &Evidence, refits: bool, sets_octave: bool) -> Result<usize> {
    let mut corrections = Corrections::default();
    let mut tags = corrections.fit(evidence, &Tags { duration: recording.seconds(), ..Tags::default() })?;
    let reference: Vec<Beat> =
        recording.beats.iter().copied().filter(|beat| beat.time <= tags.duration).collect();
    for gestures in 0..MOST_GESTURES {
        let beats = tags.plain_beats();
        let is_good = Outcome::of(&recording.beats, &beats).beat_f >= GOOD_ENOUGH;
        let octave = match tactus_takes::tempo(&reference)
            .zip(tags.tempo())
            .map(|(own, found)| (own / found).log2())
        {
            Some(0.5..) => Some(Edit::Double(None)),
            Some(..-0.5) => Some(Edit::Halve(None)),
            _ => None,
        };
        let octave = octave.filter(|_| sets_octave && gestures == 0);
        let Some(edit) = octave.or_else(|| first_correction(&reference, &beats)).filter(|_| !is_good) else {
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
