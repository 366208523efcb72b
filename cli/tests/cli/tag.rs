use tactus_synth::{Grid, Groove, band, the_loop};

use crate::assert_has;
use crate::support::{Scratch, assert_close, text, wav};

const RATE: u32 = 22_050;

#[test]
fn the_loop_is_tagged_from_its_first_beat_to_its_last() {
    let (scratch, take) = (Scratch::new(), the_loop(RATE));
    scratch.record("loop.wav", &take);
    assert_has(&scratch.succeed("tag loop.wav --out out"), "loop.wav: 120.0 BPM, meter 4/4");
    assert_eq!(scratch.list("out"), ["loop.beats"]);
    let found: Vec<f64> = scratch.times("out/loop.beats").into_iter().filter(|&time| time < 29.9).collect();
    assert_close(&found, &take.beat_times(), 0.03, "beats");
}

#[test]
fn a_waltz_with_an_awkward_name_reaches_every_export() {
    let name = if cfg!(windows) { "=вальс,'1'&歌" } else { "=вальс,\"1\"<&>歌" };
    let (scratch, grid) =
        (Scratch::new(), Grid::steady(132.0, 20.0).with_meter(3).starting_on(3).delayed(0.3));
    scratch.record(&format!("in/{name}.wav"), &band(&grid, Groove::Waltz, RATE));
    let results = scratch
        .succeed("tag in --out out --meter 3 --plot --format beats,midi,wav,audacity,reaper,csv,jams,json");
    assert_has(&results, "meter 3/4");

    assert_eq!(scratch.list("out").len(), 9);
    let places = |suffix: &str| {
        let beats = tactus_takes::read_beats(scratch.path(&format!("out/{name}.{suffix}"))).unwrap();
        beats.iter().flat_map(|beat| beat.place).collect::<Vec<_>>()
    };
    assert!(places("beats").windows(4).any(|bar| bar == [3, 1, 2, 3]));
    for suffix in ["mid", "txt", "reaper.csv", "csv", "jams", "json"] {
        assert_eq!(places(suffix), places("beats"), "{suffix}");
    }
    let document: serde_json::Value =
        serde_json::from_slice(&scratch.read(&format!("out/{name}.json"))).unwrap();
    assert_eq!(document["name"], name);
    assert_has(&text(&scratch.read(&format!("out/{name}.svg"))), "=вальс,");
}

#[test]
fn no_recording_is_written_over() {
    let (scratch, recording) = (Scratch::new(), wav(&[0.1; 100], RATE, &[1.0]));
    scratch.write("song.wav", &recording);
    scratch.write("other/song.flac", wav(&[0.2; 100], RATE, &[1.0]));
    for input in ["song.wav", "other/song.flac"] {
        let run = scratch.run(&format!("tag {input} --out . --format wav,json"));
        assert_has(&run.messages, "song.wav: an original recording is never written over");
        assert!(run.status == Some(1) && scratch.read("song.wav") == recording);
        std::fs::remove_file(scratch.path("song.json")).expect("the other formats are still written");
    }

    // Our own copies are replaced, and are not taken for takes.
    scratch.succeed("tag other --out other/tagged --format wav");
    scratch.succeed("tag other --out other/tagged --format wav");
    assert_eq!(scratch.list("other/tagged"), ["song.wav"]);
}
