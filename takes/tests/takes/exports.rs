use std::fs;
use std::path::PathBuf;

use serde_json::{Value, json};
use tactus_synth::Grid;
use tactus_takes::{Format, Tag, Tags, Waveform, export, plot_take, read_beats};

use crate::support::{Scratch, assert_close, peer};

const AWKWARD_NAME: &str = "=SUM(1,2) \"живой\" <歌> & 'co'";

pub fn tags(grid: &Grid) -> Tags {
    let beats =
        grid.beats().into_iter().map(|beat| Tag { time: beat.time, place: beat.place, confidence: 0.75 });
    let (name, duration) = (AWKWARD_NAME.to_owned(), grid.seconds());
    Tags { name, duration, meter: grid.meter(), beats: beats.collect(), sung: vec![0.5..2.25, 3.0..4.0] }
}

/// Ten minutes of a waltz with a one-beat pickup and a wandering tempo.
pub fn long_waltz() -> Tags {
    tags(
        &Grid::curve(600.0, |time| 131.0 + 20.0 * (time / 7.0).sin())
            .with_meter(3)
            .starting_on(3)
            .delayed(0.7),
    )
}

pub fn times(tags: &Tags) -> Vec<f64> {
    tags.beats.iter().map(|beat| beat.time).collect()
}

pub fn numbers(list: &Value) -> Vec<f64> {
    list.as_array().unwrap().iter().map(|number| number.as_f64().unwrap()).collect()
}

fn places(tags: &Tags) -> Value {
    tags.beats.iter().map(|beat| beat.place).collect()
}

fn exported(scratch: &Scratch, name: &str, format: Format, tags: &Tags) -> PathBuf {
    let path = scratch.path(name);
    export(format, tags, None, &path).unwrap();
    path
}

#[test]
fn every_beat_file_that_we_write_reads_back() {
    let (scratch, waltz) = (Scratch::new(), long_waltz());
    assert_eq!(numbers(&places(&waltz))[..4], [3.0, 1.0, 2.0, 3.0]);
    for tags in [waltz, tags(&Grid::steady(60.0, 9.0).with_meter(2)), Tags::default()] {
        for format in Format::ALL.into_iter().filter(|&format| format != Format::Wav) {
            let beats = read_beats(exported(&scratch, "take", format, &tags)).unwrap();
            let found: Vec<f64> = beats.iter().map(|beat| beat.time).collect();
            assert_close(&found, &times(&tags), 0.000_51, format.name());
            assert_eq!(beats.iter().map(|beat| beat.place).collect::<Value>(), places(&tags), "{format:?}");
        }
    }
}

#[test]
fn text_exports_are_as_their_programs_expect() {
    let mut tags = tags(&Grid::steady(120.0, 70.0));
    tags.beats = [(0.5, 3), (59.999_9, 1)].map(|(time, place)| Tag { time, place, confidence: 0.75 }).into();
    let text = |format| fs::read_to_string(exported(&Scratch::new(), "take", format, &tags)).unwrap();
    assert_eq!(text(Format::Beats), "0.500000\t3\n59.999900\t1\n");
    assert_eq!(text(Format::Audacity), "0.500000\t0.500000\t3\n59.999900\t59.999900\t1\n");
    assert_eq!(text(Format::Reaper), "#,Name,Start,End,Length\nM1,3,0:00.500,,\nM2,1,1:00.000,,\n");
    assert_eq!(text(Format::Csv), "time,label\n0.500000,3\n59.999900,1\n");
    let document: Value = serde_json::from_str(&text(Format::Json)).unwrap();
    assert_eq!(document["name"], AWKWARD_NAME);
    assert_eq!(document["beats"][0], json!({ "time": 0.5, "place": 3, "confidence": 0.75 }));
    assert_eq!(document["sung"][0], json!({ "start": 0.5, "end": 2.25 }));
}

#[test]
fn mido_finds_each_beat_on_its_place_at_tempos_that_daws_allow() {
    let mut takes = vec![long_waltz()];
    for delay in [0.0, 0.004, 0.013, 0.03, 0.06, 0.1, 0.21, 0.3, 0.5, 0.79, 1.1, 1.9, 47.0] {
        takes.extend((1..=4).map(|place| tags(&Grid::steady(97.0, 8.0).starting_on(place).delayed(delay))));
    }
    let mut with_gap = tags(&Grid::steady(120.0, 60.0));
    with_gap.beats.drain(8..100);
    takes.push(with_gap);

    let scratch = Scratch::new();
    let write = |(index, tags)| exported(&scratch, &format!("{index}.mid"), Format::Midi, tags);
    let Some(files) = peer("midi", &takes.iter().enumerate().map(write).collect::<Vec<_>>()) else { return };
    for (tags, file) in takes.iter().zip(files.as_array().unwrap()) {
        let what = format!("starting with {:?}", tags.beats[0]);
        assert_close(&numbers(&file["times"]), &times(tags), 0.000_5, &what);
        // A pickup that leaves no time for the rest of its bar gets a short bar of its own.
        let pickup = if tags.beats[0].time < 0.8 { 3 } else { 0 };
        assert_eq!(numbers(&file["places"])[pickup..], numbers(&places(tags))[pickup..], "{what}");
        assert!(numbers(&file["tempos"]).iter().all(|bpm| (20.0..=300.01).contains(bpm)), "{what}");
        assert_eq!(file["name"], AWKWARD_NAME);
    }
}

#[test]
fn jams_validates_and_reads_our_annotation() {
    let (scratch, tags) = (Scratch::new(), long_waltz());
    let Some(file) = peer("jams", &[exported(&scratch, "take.jams", Format::Jams, &tags)]) else { return };
    assert_close(&numbers(&file["times"]), &times(&tags), 1e-6, "JAMS");
    assert_eq!((&file["places"], &file["name"]), (&places(&tags), &json!(AWKWARD_NAME)));
}

#[test]
fn a_plot_keeps_the_name_as_text_and_numbers_the_beats() {
    let scratch = Scratch::new();
    let mut tags = tags(&Grid::steady(90.0, 5.0).with_meter(3).starting_on(3));
    tags.name.push('\u{1B}');
    plot_take(&tags, &Waveform::new(8_000), &scratch.path("take.svg")).unwrap();
    let Some(texts) = peer("svg", &[scratch.path("take.svg")]) else { return };
    assert_eq!(texts[0], format!("{AWKWARD_NAME}\u{FFFD}"));
    assert!(texts.as_array().unwrap().windows(4).any(|labels| labels == ["3", "1", "2", "3"]));
}

#[test]
fn impossible_tags_write_nothing() {
    let scratch = Scratch::new();
    for time in [f64::NAN, -1.0, 0.0, 1e9] {
        let mut tags = tags(&Grid::steady(120.0, 5.0));
        tags.beats[3].time = time;
        let error = export(Format::Midi, &tags, None, &scratch.path("take.mid")).unwrap_err();
        assert!(error.to_string().contains("out of order or out of range") && !error.path.exists());
    }
}
