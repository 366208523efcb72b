//! Each take followed against the next take of its tune, which is mostly another singer's.

use std::sync::Arc;

use anyhow::Result;
use rayon::prelude::*;
use tactus_engine::song::Rehearsal;
use tactus_engine::{Follower, Live, Model, SAMPLE_RATE, Settings};

use super::outcome::{Outcome, Summary};
use super::recording::{Recording, sent};
use super::{Set, Table};

/// Whether a set has several takes of each tune.
pub fn has_tunes(set: &str) -> bool {
    set.ends_with("/free") || set.ends_with("same-song")
}

/// The first take after this one, and not a shifted copy of it, that is of its tune or else of another.
pub fn partner<'a>(take: &Recording, takes: &'a [Recording], is_same_tune: bool) -> Option<&'a Recording> {
    let own = |recording: &Recording| recording.name.split('+').next().unwrap_or_default().to_owned();
    let at = takes.iter().position(|other| other.name == take.name)?;
    let mut others = takes[at..].iter().chain(&takes[..at]);
    others.find(|other| (other.group() == take.group()) == is_same_tune && own(other) != own(take))
}

pub fn follow(take: &Recording, rehearsal: Option<&Recording>, model: &Model) -> Result<Outcome> {
    let mut follower = Follower::with_model(SAMPLE_RATE, Settings::default(), model)?;
    follower.set_rehearsal(rehearsal.and_then(|rehearsal| {
        let beats: Vec<_> = rehearsal.beats.iter().map(|beat| (beat.time, beat.place.unwrap_or(1))).collect();
        Rehearsal::new(&rehearsal.samples, &beats).map(Arc::new)
    }));
    let mut beats = Vec::new();
    Live::with_follower(follower, SAMPLE_RATE).feed(&take.samples, |beat| beats.push(beat));
    Ok(Outcome::of(&take.beats, &sent(&beats)))
}

pub fn print(sets: &[Set], model: &Model) -> Result<()> {
    let count = sets.iter().take_while(|(name, _)| has_tunes(name)).count();
    let rows = ["With a rehearsal", "With none", "With a rehearsal of another tune"];
    Table::print("Live, and slips a minute", &sets[..count], rows, |takes| {
        let others = &sets[0].1;
        let run = |rehearsal: &(dyn Fn(&Recording) -> Option<usize> + Sync), from: &[Recording]| {
            let paired = takes.par_iter().filter(|take| partner(take, takes, true).is_some());
            let outcomes = paired.map(|take| follow(take, rehearsal(take).map(|index| &from[index]), model));
            let summary = Summary::of(&outcomes.collect::<Result<Vec<_>>>()?);
            anyhow::Ok(format!("{summary}, {:.1}", summary.slips_a_minute))
        };
        let index =
            |from: &[Recording], own: &Recording| from.iter().position(|other| other.name == own.name);
        let wrong = |take: &Recording| partner(take, others, false).map_or(Some(0), |own| index(others, own));
        Ok([
            run(&|take| index(takes, partner(take, takes, true)?), takes)?,
            run(&|_| None, takes)?,
            run(&wrong, others)?,
        ])
    })
}
