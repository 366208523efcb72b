//! A project can hold anything. Whatever it holds, nothing panics or hangs, and the audio passes.

use std::collections::BTreeMap;

use nice_plug::prelude::Params;
use serde_json::{Value, json};
use tactus_takes::Format;

use super::TakeCommand;
use crate::host::{HostBar, Transport};
use crate::take::Edit;
use crate::testing::Speed::Bounce;
use crate::testing::{INPUT, RATE, Rehearsal};

/// Set `TACTUS_MUTATIONS` for a longer run.
const MUTATIONS: u64 = 60;

/// Puts something awkward in place of one value, at any depth. Never `true`, which could turn OSC on.
fn mutate(value: &mut Value, rng: &mut fastrand::Rng) {
    let inner = match value {
        Value::Object(entries) => entries.values_mut().collect(),
        Value::Array(items) => items.iter_mut().collect(),
        _ => Vec::new(),
    };
    if let Some(inner) = rng.choice(inner).filter(|_| rng.u8(..20) > 0) {
        return mutate(inner, rng);
    }
    let awkward = match value {
        _ if rng.u8(..10) == 0 => json!([null, [], {}, "", 0]),
        Value::Number(number) if number.is_f64() => {
            json!([0.0, -1.0, 1e-300, 0.03, 1.001, 43_200.0, 1e38, -1e308, 1e308])
        }
        Value::Number(_) => json!([0, 1, 2, 7, 8, 127, 255, 65_535, u32::MAX, u64::MAX]),
        Value::Array(_) => json!([[]]),
        _ => json!(["", "\n", "../..", "=1+1", "Ж".repeat(300)]),
    };
    *value = rng.choice(awkward.as_array().unwrap()).unwrap().clone();
}

#[test]
fn a_mutated_project_plays_draws_edits_exports_and_saves() {
    let state: Value =
        serde_json::from_str(include_str!("../../../tests/fixtures/state-with-pins.json")).unwrap();
    let count = std::env::var("TACTUS_MUTATIONS").map_or(MUTATIONS, |count| count.parse().unwrap());
    let (folder, mut takes_loaded) = (tempfile::tempdir().unwrap(), 0);
    let mut rehearsal = Rehearsal::counting(&[("clock", 1.0), ("tempo_cc", 1.0), ("subdivision", 4.0)]);
    let (project, mut draw) = (rehearsal.project.clone(), crate::editor::tests::every_page(&rehearsal));
    for seed in 0..count {
        let rng = &mut fastrand::Rng::with_seed(seed);
        let mut mutated = |id: &str| {
            let mut field: Value = serde_json::from_str(state["fields"][id].as_str().unwrap()).unwrap();
            (0..rng.u8(1..4)).for_each(|_| mutate(&mut field, rng));
            (id.to_owned(), field.to_string())
        };
        rehearsal.load("take", "null");
        project.deserialize_fields(&BTreeMap::from(["routing", "switches", "take"].map(&mut mutated)));

        let start =
            rehearsal.snapshot().take().map_or(0.0, |take| take.start + take.tags.duration * rng.f64());
        rehearsal.host.transport = Transport::Playing { sample: Some((start * f64::from(RATE)) as i64) };
        rehearsal.host.bar = Some(HostBar { position: 0.0, length: 4.0, bpm: 120.0 });
        rehearsal.run_to(rehearsal.host.now + u64::from(RATE), 4096, Bounce);
        assert!(rehearsal.output.drain(..).all(|sample| sample == INPUT), "seed {seed}");
        rehearsal.host.from_plugin.clear();
        draw();

        let Some(take) = rehearsal.snapshot().take().cloned() else { continue };
        takes_loaded += 1;
        let format = Format::ALL[seed as usize % Format::ALL.len()];
        _ = tactus_takes::export(format, &take.tags, None, &folder.path().join("export"));
        for edit in [Edit::Add(0.1), Edit::Double(None), Edit::Downbeat(0.1), Edit::Shift(None)] {
            rehearsal.take_command(TakeCommand::Edit(edit));
        }
        let saved = project.serialize_fields();
        rehearsal.load("take", "null");
        project.deserialize_fields(&saved);
        assert!(rehearsal.snapshot().take().is_some(), "seed {seed}: what was saved cannot be opened");
    }
    assert!(takes_loaded > count / 4, "only {takes_loaded} takes were loaded");
}
