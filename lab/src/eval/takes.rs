//! Figures for whole takes, with and without pins.

use anyhow::Result;
use rayon::prelude::*;
use tactus_engine::params::Params;
use tactus_engine::{Evidence, Model, Pin, SAMPLE_RATE, Settings, Tagger, Timing};
use tactus_takes::Beat;

use super::outcome::Summary;
use super::recording::{RITARDANDO_BEATS, Recording, has_beat_near, tagged};
use super::{Set, Table};

pub const PINS: usize = 5;

pub fn hear(recording: &Recording, model: &Model) -> Result<Evidence> {
    let mut tagger = Tagger::with_model(SAMPLE_RATE, Settings::default(), model)?.keeping_outputs();
    tagger.feed(&recording.samples);
    Ok(tagger.into_evidence())
}

pub fn evidence(recordings: &[Recording], model: &Model) -> Result<Vec<Evidence>> {
    recordings.par_iter().map(|recording| hear(recording, model)).collect()
}

/// The reference and the estimate after up to `count` pins, each on the first beat still missed. The pinned beats
/// are left out of both.
pub fn with_pins(
    recording: &Recording,
    count: usize,
    fit: impl Fn(&[Pin]) -> Result<Vec<Beat>>,
) -> Result<(Vec<Beat>, Vec<Beat>)> {
    let reference = &labelled(recording);
    let (mut pins, mut beats) = (Vec::new(), fit(&[])?);
    while pins.len() < count
        && let Some(missed) = reference.iter().find(|beat| !has_beat_near(&beats, beat.time))
    {
        pins.push(Pin { time: missed.time, place: missed.place });
        beats = fit(&pins)?;
    }
    let unpinned = |beats: &[Beat]| {
        beats.iter().copied().filter(|beat| pins.iter().all(|pin| pin.time != beat.time)).collect()
    };
    Ok((unpinned(reference), unpinned(&beats)))
}

pub fn score(
    recordings: &[Recording],
    evidence: &[Evidence],
    pins: usize,
    params: &Params,
) -> Result<Summary> {
    let run = |(recording, evidence): (&Recording, &Evidence)| {
        with_pins(recording, pins, |pins| Ok(tagged(&evidence.fit_with(pins, params)?.beats)))
    };
    Ok(Summary::of_beats(recordings.par_iter().zip(evidence).map(run).collect::<Result<Vec<_>>>()?))
}

/// The reference, with its times and places brought within what a pin may have.
fn labelled(recording: &Recording) -> Vec<Beat> {
    let within = |beat: &Beat| Beat {
        time: beat.time.min(recording.seconds()),
        place: beat.place.filter(|&place| place <= 7),
    };
    recording.beats.iter().map(within).collect()
}

pub fn print_tagged(sets: &[Set], model: &Model) -> Result<()> {
    let rows = [
        "`tactus tag`",
        "With `--timing click`",
        "With `--timing free`",
        "After five pins",
        "The same pins, each only moving the nearest beat",
    ];
    Table::print("Whole takes", sets, rows, |recordings| {
        let evidence = evidence(recordings, model)?;
        let moved = recordings.iter().zip(&evidence).map(|(recording, evidence)| {
            let beats = tagged(&evidence.fit(&[])?.beats);
            with_pins(recording, PINS, |pins| Ok(pins.iter().fold(beats.clone(), move_nearest)))
        });
        let moved = Summary::of_beats(moved.collect::<Result<Vec<_>>>()?);
        let [plain, pinned] = [0, PINS].map(|pins| score(recordings, &evidence, pins, &Params::SHIPPED));
        let [click, free] = [Timing::Click, Timing::Free].map(|timing| {
            let told: Vec<_> =
                evidence.par_iter().map(|own| own.smoothed_with(timing, &Params::SHIPPED)).collect();
            score(recordings, &told, 0, &Params::SHIPPED)
        });
        Ok([
            plain?.to_string(),
            click?.to_string(),
            free?.to_string(),
            pinned?.to_string(),
            moved.to_string(),
        ])
    })
}

pub fn print_ritardando(sets: &[Set], model: &Model) -> Result<()> {
    let found = |recordings: &[Recording]| {
        let (mut hits, mut count) = (0, 0);
        for (recording, evidence) in recordings.iter().zip(evidence(recordings, model)?) {
            let (beats, last) =
                (tagged(&evidence.fit(&[])?.beats), recording.beats.iter().rev().take(RITARDANDO_BEATS));
            count += last.len();
            hits += last.filter(|beat| has_beat_near(&beats, beat.time)).count();
        }
        anyhow::Ok(format!("{:.0}%", 100.0 * hits as f64 / count as f64))
    };
    Table::print("The last eight beats found", sets, ["As recorded", "Slowing to 70%"], |recordings| {
        Ok([found(recordings)?, found(&recordings.iter().map(Recording::slowing).collect::<Vec<_>>())?])
    })
}

pub fn print_deep(sets: &[Set], model: &Model) -> Result<()> {
    Table::print("Whole takes", sets, ["`tactus tag --deep`"], |recordings| {
        Ok([score(recordings, &evidence(recordings, model)?, 0, &Params::SHIPPED)?.to_string()])
    })
}

/// Moves a beat within a quarter of a second of `pin` onto it, or else adds one.
fn move_nearest(mut beats: Vec<Beat>, pin: &Pin) -> Vec<Beat> {
    let distance = |index: &usize| (beats[*index].time - pin.time).abs();
    if let Some(nearest) = (0..beats.len())
        .min_by(|a, b| distance(a).total_cmp(&distance(b)))
        .filter(|index| distance(index) < 0.25)
    {
        beats.remove(nearest);
    }
    beats.insert(
        beats.partition_point(|beat| beat.time < pin.time),
        Beat { time: pin.time, place: pin.place },
    );
    beats
}

/// How many of `talk` get beats.
pub fn count_tagged(talk: &[Evidence], params: &Params) -> usize {
    talk.iter()
        .filter(|evidence| evidence.fit_with(&[], params).is_ok_and(|tagged| !tagged.beats.is_empty()))
        .count()
}
