use tactus_synth::{Grid, clicks, sung_take};
use tactus_takes::{Beat, write_beats};

use crate::assert_has;
use crate::support::{Scratch, assert_close};

/// A slowing singer, her beats, and a click that was recorded beside her.
fn session() -> Scratch {
    let (scratch, grid) = (Scratch::new(), Grid::ramp(112.0, 92.0, 20.0).starting_on(4).delayed(1.3));
    scratch.record("lead.wav", &sung_take(&grid, 16_000, 1));
    scratch.record("click.wav", &clicks(&grid, 22_050));
    let beats =
        Vec::from_iter(grid.beats().iter().map(|beat| Beat { time: beat.time, place: Some(beat.place) }));
    write_beats(scratch.path("lead.txt"), &beats).unwrap();
    scratch
}

fn onsets(scratch: &Scratch, name: &str) -> Vec<f64> {
    let mut reader = hound::WavReader::open(scratch.path(name)).unwrap();
    let rate = f64::from(reader.spec().sample_rate);
    let loud = reader.samples::<f32>().zip(0..).filter(|(sample, _)| sample.as_ref().unwrap().abs() > 0.05);
    let mut times = Vec::from_iter(loud.map(|(_, index)| f64::from(index) / rate));
    times.dedup_by(|later, first| *later - *first < 0.3);
    times
}

#[test]
fn every_input_moves_with_the_first() {
    let scratch = session();
    let grid = Vec::from_iter((3..3 + scratch.times("lead.txt").len()).map(|beat| 0.6 * beat as f64));
    assert_has(
        &scratch.succeed("warp lead.wav click.wav --beats lead.txt --to 100 --out given"),
        "to 100.0 BPM",
    );
    assert_close(&onsets(&scratch, "given/click.wav"), &grid, 0.01, "by her beats");

    // The tagger may begin its bars elsewhere.
    scratch.run("warp lead.wav click.wav --to 100 --out tagged");
    let tagged = onsets(&scratch, "tagged/click.wav");
    let near = tagged.iter().filter(|time| (*time / 0.6 - (*time / 0.6).round()).abs() < 0.07 / 0.6).count();
    assert!(tagged.len() == grid.len() && 10 * near > 9 * grid.len(), "{tagged:.2?}");

    scratch.succeed("warp click.wav --beats lead.txt --to lead.txt --out same");
    assert_close(&onsets(&scratch, "same/click.wav"), &scratch.times("lead.txt"), 0.002, "on another take");
}

#[test]
fn it_writes_over_no_input_and_no_file_of_the_users_and_names_what_is_wrong() {
    let scratch = session();
    let (lead, warp) = (scratch.read("lead.wav"), |rest: &str| {
        scratch.run(&format!("warp lead.wav --beats lead.txt {rest}")).messages
    });
    assert_has(&warp("--to 100 --out ."), "lead.wav: it is an input");
    assert_has(&warp("--to 30 --out out"), "lead.txt: it would become 3.4");
    assert_has(&warp("--to click.wav --out out"), "click.wav: --to takes a tempo or a beat file");
    assert_has(&warp("--to 100 --out out gone.wav"), "gone.wav: No such file");
    assert!(scratch.list("out").is_empty());
    scratch.write("out/lead.wav", "mine");
    assert_has(&warp("--to 100 --out out"), "is now out");
    assert_eq!((scratch.read("lead.wav"), scratch.read("out/lead.wav.bak")), (lead, b"mine".into()));
}
