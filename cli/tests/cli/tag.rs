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
fn a_click_gives_one_even_grid_to_a_band_that_wavers() {
    let scratch = Scratch::new();
    let grid = Grid::curve(30.0, |time| 110.0 + 3.0 * (0.7 * time).sin());
    scratch.record("song.wav", &band(&grid, Groove::Rock, RATE));
    let spread = |timing: &str| {
        scratch.succeed(&format!("tag song.wav --out {timing} --timing {timing}"));
        let times = scratch.times(&format!("{timing}/song.beats"));
        let lengths = || times[1..].array_windows().map(|[one, next]| next - one);
        lengths().fold(0.0, f64::max) - lengths().fold(f64::MAX, f64::min)
    };
    assert!(spread("click") < 0.0025 && spread("free") > 0.02);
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
fn a_click_copy_has_a_click_on_each_beat_and_is_not_tagged_by_the_next_run() {
    let (scratch, take) = (Scratch::new(), the_loop(RATE));
    scratch.record("loop.wav", &take);
    (0..2).for_each(|_| _ = scratch.succeed("tag . --out . --format beats,click"));
    assert_eq!(scratch.list("."), ["loop.beats", "loop.click.wav", "loop.wav"]);
    let (mut reader, mut mixed) =
        (tactus_takes::AudioReader::open(scratch.path("loop.click.wav")).unwrap(), Vec::<f32>::new());
    while let Some(block) = reader.next_block().unwrap() {
        mixed.extend(block);
    }
    let (gain, mut clicks) =
        (0.6 / take.samples.iter().fold(0.0, |peak, sample| sample.abs().max(peak)), Vec::<f64>::new());
    for (index, _) in mixed
        .iter()
        .zip(&take.samples)
        .enumerate()
        .filter(|(_, (mixed, own))| (*mixed - gain * *own).abs() > 0.1)
    {
        let time = index as f64 / f64::from(RATE);
        clicks.extend(clicks.last().is_none_or(|last| time - last > 0.1).then_some(time));
    }
    assert_close(&clicks, &scratch.times("loop.beats"), 0.001, "clicks");
}

#[test]
fn no_recording_is_written_over() {
    let (scratch, recording) = (Scratch::new(), wav(&[0.1; 100], RATE, &[1.0]));
    scratch.write("song.wav", &recording);
    scratch.write("other/song.flac", wav(&[0.2; 100], RATE, &[1.0]));
    let run = scratch.run("tag song.wav --out . --format wav,json");
    assert_has(&run.messages, "song.wav: an original recording is never written over");
    assert!(run.status == Some(1) && scratch.read("song.wav") == recording);
    std::fs::remove_file(scratch.path("song.json")).expect("the other formats are still written");
    assert_has(&scratch.run("tag other/song.flac --out . --format wav").messages, "song.wav.bak");
    assert!(scratch.read("song.wav.bak") == recording);

    // Our own copies are replaced, and are not taken for takes.
    scratch.succeed("tag other --out other/tagged --format wav");
    scratch.succeed("tag other --out other/tagged --format wav");
    assert_eq!(scratch.list("other/tagged"), ["song.wav"]);
}

#[test]
fn a_users_files_are_moved_aside_and_an_input_is_never_touched() {
    let scratch = Scratch::new();
    scratch.record("song.wav", &tactus_synth::the_loop(RATE));
    let own = ["song.mid", "song.txt", "song.svg"];
    own.iter().for_each(|name| _ = scratch.write(name, name));
    for flags in ["--meter 3", "--meter 4"] {
        let run = scratch.run(&format!("tag song.wav --out . --format midi,audacity --plot {flags}"));
        assert_eq!(
            (run.status, run.messages.matches(".bak").count()),
            (Some(0), if flags.ends_with('3') { 3 } else { 0 })
        );
    }
    own.iter().for_each(|name| assert_eq!(text(&scratch.read(&format!("{name}.bak"))), *name));

    scratch.write("song.beats", "1.0\n");
    for command in ["follow song.wav --out . --taps song.beats", "tag song.wav --out . --pins song.beats"] {
        let run = scratch.run(command);
        assert_has(&run.messages, "song.beats: it is an input");
        assert_eq!((run.status, text(&scratch.read("song.beats")).as_str()), (Some(1), "1.0\n"));
    }
}

#[test]
fn a_folder_run_names_the_recordings_that_it_cannot_read_and_takes_long_names() {
    let (scratch, long) = (Scratch::new(), "n".repeat(236));
    scratch.write(&format!("in/{long}.wav"), wav(&[0.1; 100], RATE, &[1.0]));
    scratch.write("in/memo.AMR", "#!AMR");
    let run = scratch.run("tag in --out out --format beats,reaper");
    assert_has(&run.messages, "memo.AMR: skipped");
    assert_eq!((run.status, scratch.list("out").len()), (Some(0), 2), "{}", run.messages);
}

#[test]
fn the_result_passes_through_pins_and_bad_ones_are_named() {
    let scratch = Scratch::new();
    scratch.record("song.wav", &tactus_synth::the_loop(RATE));
    scratch.write("pins.txt", "10.25\n14.25\n18.25\n");
    scratch.succeed("tag song.wav --out out --pins pins.txt");
    assert!([10.25, 14.25, 18.25].iter().all(|pin| scratch.times("out/song.beats").contains(pin)));
    for (pins, complaint) in [("99.5\n", "99.500 s lies outside"), ("3.0\n3.05\n", "3.000 s and 3.050 s")] {
        scratch.write("pins.txt", pins);
        let run = scratch.run("tag song.wav --out out --pins pins.txt");
        assert_eq!(run.status, Some(1));
        assert_has(&run.messages, complaint);
    }
}
