use tactus_takes::{Beat, read_beats, write_beats};
use tactus_tests::gig::{grid, sing};

use crate::assert_has;
use crate::support::Scratch;

/// Records a tune, and writes its beats with the bar line where no listener would put it.
fn record(scratch: &Scratch, name: &str, bpm: f64, seed: u64, semitones: u8) -> Vec<Beat> {
    let take = sing(&grid(bpm, 42, 4, 1), seed, semitones, 16_000);
    scratch.record(&format!("{name}.wav"), &take);
    let beats = Vec::from_iter(
        take.beats.iter().map(|beat| Beat { time: beat.time, place: Some(beat.place % 4 + 1) }),
    );
    write_beats(scratch.path(&format!("{name}.txt")), &beats).unwrap();
    beats
}

#[test]
fn a_rehearsal_gives_its_bars_to_follow_and_tag_and_another_song_is_told_apart() {
    let scratch = Scratch::new();
    record(&scratch, "first", 96.0, 1, 0);
    let truth = record(&scratch, "second", 108.0, 1, 5);
    assert_eq!(
        scratch.succeed("rehearse first.wav --beats first.txt --out a/Ballad.song --groove ballad"),
        "name: Ballad\ngroove: ballad\nrehearsals: 1, of 10 bars at 96.0 BPM\n"
    );
    for command in ["follow", "tag"] {
        scratch.succeed(&format!("{command} second.wav --song a/Ballad.song --out {command}"));
        let found = read_beats(scratch.path(&format!("{command}/second.beats"))).unwrap();
        for beat in &truth[4..40] {
            let is_it = |own: &Beat| (own.time - beat.time).abs() < 0.07 && own.place == beat.place;
            assert!(found.iter().any(is_it), "{command}: {beat:?}");
        }
    }
    assert_has(&scratch.succeed("rehearse second.wav --out a/Ballad.song"), "rehearsals: 2,");

    let saved = scratch.read("a/Ballad.song");
    record(&scratch, "other", 76.0, 4, 0);
    assert_has(
        &scratch.run("rehearse other.wav --out a/Ballad.song").messages,
        "other.wav: it does not sound like",
    );
    assert_has(
        &scratch.run("tag other.wav --song a/Ballad.song --out .").messages,
        "does not sound like the song",
    );
    assert_has(&scratch.run("follow other.wav --song a/Ballad.song --out .").messages, "lost in the song");
    assert_eq!(scratch.read("a/Ballad.song"), saved);
}

#[test]
fn a_song_is_made_and_changed_but_no_other_file_is() {
    let scratch = Scratch::new();
    assert_has(&scratch.run("song w.song").messages, "w.song: No such file");
    assert_eq!(
        scratch.succeed("song w.song --tempo 132 --meter 3 --program 0"),
        "name: w\ntempo: 132\nmeter: 3\nprogram: 0\n"
    );
    assert_eq!(
        scratch.succeed("song w.song --forget meter,program --name Valse"),
        "name: Valse\ntempo: 132\n"
    );
    assert_has(
        &scratch.run("song w.song --groove polka").messages,
        "polka: it is neither a file nor one of plain,",
    );

    scratch.write("notes.txt", b"{}");
    assert_has(&scratch.run("song notes.txt --tempo 90").messages, "notes.txt: it is not a song");
    assert_eq!(scratch.list(""), ["notes.txt", "w.song"]);
    assert_eq!(scratch.read("notes.txt"), b"{}");
}
