use serde_json::{Value, json};
use tactus_synth::{Grid, sung_take};

use crate::assert_has;
use crate::support::{Scratch, assert_close, peer, text, wav};

const MEASURES: [&str; 6] = ["f_measure", "p_score", "cemgil", "goto", "cmlt", "amlt"];

#[test]
fn two_files_of_any_format_give_a_table_and_a_picture() {
    let scratch = Scratch::new();
    scratch.write("tapped.txt", "1\t1\t4\n5\t5\t1\n6\t6\t2\n7\t7\t3\n8\t8\t4\n");
    scratch.write("found.csv", "\u{FEFF}time;label\r\n5,0;1\r\n6,0;2\r\n7,3;3\r\n12,0;4\r\n");
    let table = scratch.succeed("eval tapped.txt found.csv --plot");
    let rows: Vec<Vec<&str>> = table.lines().map(|line| line.split_whitespace().collect()).collect();
    let cell = |heading| rows[1][rows[0].iter().position(|&found| found == heading).unwrap()];
    assert_eq!(["f_measure", "downbeat_f", "efficiency"].map(cell), ["0.500000", "1.000000", "0.400000"]);
    assert_eq!(["shifts", "insertions", "deletions", "name"].map(cell), ["1", "1", "1", "tapped"]);
    assert_has(&text(&scratch.read("tapped.corrections.svg")), "Annotation efficiency 0.400");

    let from_the_start: Value = scratch.succeed("eval tapped.txt found.csv --skip 0 --json").parse().unwrap();
    assert_eq!(from_the_start["overall"]["insertions"], 2);
}

#[test]
fn folders_are_paired_by_name() {
    let scratch = Scratch::new();
    for name in
        ["right/a.beats", "right/b.v2.beats", "right/lost.beats", "right/bad.beats", "ours/a.reaper.csv"]
    {
        scratch.write(name, "6.0\n7.0\n");
    }
    scratch.write("ours/b.v2.beats", "6.0\n7.5\n");
    scratch.write("ours/b.v2.txt", "not read, since there is a .beats file");
    scratch.write("ours/bad.beats", "6.0\nseven\n");
    let run = scratch.run("eval right ours --json");
    assert_eq!(run.status, Some(1));
    assert_has(&run.messages, "bad.beats: line 2: \"seven\" is not a time");
    assert_has(&run.messages, "lost.beats: there is no estimate");
    let report: Value = run.results.parse().unwrap();
    let takes =
        report["takes"].as_array().unwrap().iter().map(|take| json!([take["name"], take["f_measure"]]));
    assert_eq!(takes.collect::<Value>(), json!([["a", 1.0], ["b.v2", 0.5], ["lost", 0.0]]));
    assert_eq!(report["overall"]["f_measure"], 0.5);
}

#[test]
fn the_scores_of_followed_singers_equal_mir_eval() {
    let scratch = Scratch::new();
    for seed in 0..6_u8 {
        let tempo = |time: f64| 70.0 + 14.0 * f64::from(seed) + 6.0 * (time / 3.0).sin();
        let take = sung_take(&Grid::curve(25.0, tempo), 16_000, seed.into());
        let labels: Vec<_> = take.beat_times().iter().map(|time| format!("{time:.3}\n")).collect();
        scratch.write(&format!("dev/{seed}.wav"), wav(&take.samples, take.rate, &[1.0]));
        scratch.write(&format!("dev/{seed}.beats"), labels.concat());
    }
    scratch.succeed("follow dev --out ours");
    let report: Value = scratch.succeed("eval dev ours --json").parse().unwrap();
    let takes = report["takes"].as_array().unwrap();
    let pair = |take: &Value| {
        ["dev", "ours"].map(|side| scratch.times(&format!("{side}/{}.beats", take["name"].as_str().unwrap())))
    };
    let pairs = scratch.write("pairs.json", json!(takes.iter().map(pair).collect::<Vec<_>>()).to_string());
    let Some(expected) = peer("scores", &[pairs]) else { return };
    for (index, take) in takes.iter().enumerate() {
        let expected: Vec<f64> = serde_json::from_value(expected[index].clone()).unwrap();
        assert_close(&MEASURES.map(|name| take[name].as_f64().unwrap()), &expected, 1e-9, &take.to_string());
    }
}
