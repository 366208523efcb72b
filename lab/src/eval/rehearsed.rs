//! Each take against a rehearsal that is the next take of its tune, and so mostly another singer's.

use std::sync::Arc;

use anyhow::{Context, Result};
use rayon::prelude::*;
use tactus_engine::live::Event;
use tactus_engine::song::{Plan, Reference, Rehearsal};
use tactus_engine::{Follower, Live, Model, SAMPLE_RATE, Settings, Tagger};

use tactus_takes::Beat;

use super::outcome::{Outcome, Summary};
use super::recording::{Recording, sent, tagged};
use super::stage::{self, Scene};
use super::{Set, Table};

/// The bars that a splice skips or repeats.
const SECTION: usize = 4;
/// The seconds before a downbeat at which a splice is made, so that its consonant stays with it.
const CONSONANT: f64 = 0.1;

/// Which takes are a take's rehearsals.
#[derive(Clone, Copy, PartialEq)]
pub enum Partners {
    None,
    /// So many of the next ones of its tune, as far as there are any.
    Next(usize),
    OtherTune,
}

/// Whether a set has several takes of each tune.
pub fn has_tunes(set: &str) -> bool {
    set.ends_with("/free") || set.ends_with("same-song")
}

/// The takes after this one, but for its shifted copies, that are of its tune or else of another.
pub fn partners<'a>(take: &Recording, takes: &'a [Recording], is_same_tune: bool) -> Vec<&'a Recording> {
    let own = |recording: &Recording| recording.name.split('+').next().unwrap_or_default().to_owned();
    let at = takes.iter().position(|other| other.name == take.name).unwrap_or(0);
    let others = takes[at..].iter().chain(&takes[..at]);
    others
        .filter(|other| (other.group() == take.group()) == is_same_tune && own(other) != own(take))
        .collect()
}

pub fn plan(take: &Recording, takes: &[Recording], which: Partners) -> Result<Plan> {
    let count = match which {
        Partners::None => 0,
        Partners::Next(count) => count,
        Partners::OtherTune => 1,
    };
    let mut rehearsals = Vec::new();
    for other in partners(take, takes, which != Partners::OtherTune).into_iter().take(count) {
        let beats = other.beats.iter().map(|beat| (beat.time, beat.place.unwrap_or(1))).collect();
        let own = Rehearsal::new(&other.samples, beats).with_context(|| other.name.clone())?;
        match Reference::new(&rehearsals) {
            Some(earlier) => rehearsals.extend(own.joining(&earlier.into())),
            None => rehearsals.push(own),
        }
    }
    Ok(Plan { reference: Reference::new(&rehearsals).map(Arc::new), ..Plan::default() })
}

fn play(samples: &[f32], plan: Plan, model: &Model) -> Result<Vec<Event>> {
    let (mut follower, mut events) =
        (Follower::with_model(SAMPLE_RATE, Settings::default(), model)?, Vec::new());
    follower.set_song(plan);
    Live::with_follower(follower, SAMPLE_RATE).play(samples, |event| events.push(event));
    Ok(events)
}

/// A take with a splice passes if its bar is the right one at the `check`.
pub fn outcome(take: &Recording, check: Option<Check>, events: &[Event]) -> Outcome {
    let has_passed = check.is_some_and(|Check { time, bar }| {
        let before = &events
            [..events.partition_point(|event| (event.sample() as f64) < time * f64::from(SAMPLE_RATE))];
        let last = before.array_windows().rfind(|[_, event]| event.beat().is_some());
        matches!(last, Some([Event::Position { position, .. }, _]) if position.bar == bar)
    });
    let beats: Vec<_> = events.iter().filter_map(|event| event.beat()).collect();
    Outcome { has_passed, ..Outcome::of(&take.beats, &sent(&beats)) }
}

pub fn tag(take: &Recording, plan: Plan, model: &Model) -> Result<Outcome> {
    let mut tagger = Tagger::with_model(SAMPLE_RATE, Settings::default(), model)?.with_song(plan.reference);
    tagger.feed(&take.samples);
    Ok(Outcome { slips: 0, ..Outcome::of(&take.beats, &tagged(&tagger.finish().beats)) })
}

/// The bar of the song that is being sung at a time.
#[derive(Clone, Copy)]
pub struct Check {
    time: f64,
    bar: i32,
}

/// The take with a section skipped or repeated, and the third bar after that.
pub fn spliced(take: &Recording, is_skipped: bool) -> (Recording, Check) {
    let bars: Vec<_> = take.beats.chunk_by(|_, next| next.place != Some(1)).collect();
    let first = take.rng().usize(2..bars.len().saturating_sub(SECTION + 3).max(3));
    let (from, to) = if is_skipped { (first, first + SECTION) } else { (first + SECTION, first) };
    let [cut, resumed] = [from, to].map(|bar| bars[bar][0].time - CONSONANT);
    let sample = |time: f64| (time * f64::from(SAMPLE_RATE)) as usize;
    let samples = [&take.samples[..sample(cut)], &take.samples[sample(resumed)..]].concat();
    let moved = |beat: &Beat| Beat { time: beat.time + cut - resumed, ..*beat };
    let beats = bars[..from].concat().into_iter().chain(bars[to..].concat().iter().map(moved)).collect();
    // Half a beat into the bar.
    let time = bars
        .get(to + 2)
        .and_then(|bar| bar.first_chunk())
        .map_or(0.0, |[one, next]| moved(one).time.midpoint(moved(next).time));
    (Recording { name: take.name.clone(), samples, beats }, Check { time, bar: to as i32 + 2 })
}

pub fn print(sets: &[Set], [live, whole]: [&Model; 2], talk: &[Recording]) -> Result<()> {
    let sets = &sets[..sets.iter().take_while(|(name, _)| has_tunes(name)).count()];
    let rows = [
        "Live, with a rehearsal",
        "With three, where there are that many",
        "With none",
        "With one of another tune",
        "`tag`, with a rehearsal",
        "With three, where there are that many",
        "With none",
        "With one of another tune",
        "In the right bar two bars after a skip",
        "After a repeat",
        "On the simulated stage, with a rehearsal",
        "With none",
        "In the pub, with a rehearsal",
        "With none",
    ];
    Table::print("Beat / downbeat F, `bar_f`, slips", sets, rows, |takes| {
        let run = |which, perform: &(dyn Fn(&Recording, Plan) -> Result<Outcome> + Sync)| {
            let others = if which == Partners::OtherTune { &sets[0].1 } else { takes };
            let paired = takes.par_iter().filter(|take| !partners(take, takes, true).is_empty());
            let outcomes = paired.map(|take| perform(take, plan(take, others, which)?));
            anyhow::Ok(Summary::of(&outcomes.collect::<Result<Vec<_>>>()?))
        };
        let one = Partners::Next(1);
        let mut cells = Vec::new();
        for which in [one, Partners::Next(3), Partners::None, Partners::OtherTune] {
            let own = run(which, &|take, plan| Ok(outcome(take, None, &play(&take.samples, plan, live)?)))?;
            cells.push(format!("{own}, {:.1}, {:.1}", own.bar_f, own.slips_a_minute));
        }
        for which in [one, Partners::Next(3), Partners::None, Partners::OtherTune] {
            cells.push(run(which, &|take, plan| tag(take, plan, whole))?.to_string());
        }
        for is_skipped in [true, false] {
            let own = run(one, &|take, plan| {
                let (take, check) = spliced(take, is_skipped);
                Ok(outcome(&take, Some(check), &play(&take.samples, plan, live)?))
            })?;
            cells.push(format!("{:.0}%", own.passes));
        }
        for (scene, which) in
            [Scene::Duet, Scene::Pub].into_iter().flat_map(|own| [(own, one), (own, Partners::None)])
        {
            let own = run(which, &|take, plan| stage::perform(take, scene, live, talk, plan))?;
            cells.push(format!("{own}; {:.0}% end within a beat", own.passes));
        }
        Ok(std::array::from_fn(|row| cells[row].clone()))
    })?;
    let starts = |(index, talk): (usize, &Recording)| {
        let takes = &sets[0].1;
        let song = plan(&takes[index % takes.len()], takes, Partners::OtherTune)?;
        Ok(usize::from(play(&talk.samples, song, live)?.iter().any(|event| event.beat().is_some())))
    };
    let starts: usize = talk.par_iter().enumerate().map(starts).sum::<Result<_>>()?;
    println!("\nOf {} clips of talk, {starts} start a song that is waiting.", talk.len());
    Ok(())
}
