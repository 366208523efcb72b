use tactus_songs::{Drums, Entry, SetList, Song, Style};
use tactus_takes::Tag;
use tactus_tests::gig::{grid, sing};

use super::{Command, SongCommand};
use crate::action::Action;
use crate::analysis::follower;
use crate::midi::Midi;
use crate::take::Take;
use crate::testing::Speed::Bounce;
use crate::testing::{BEAT, Rehearsal, metronome};

fn set_of(songs: impl IntoIterator<Item = Song>) -> String {
    SetList { entries: songs.into_iter().map(Entry::new).collect() }.to_json()
}

pub fn three_songs() -> String {
    set_of(
        [("One", 1), ("Two", 2), ("Three", 3)]
            .map(|(name, own)| Song { program: Some(own), ..Song::named(name) }),
    )
}

pub fn names(rehearsal: &Rehearsal) -> Vec<String> {
    rehearsal.snapshot().set().iter().map(|entry| entry.name().to_owned()).collect()
}

fn run_job(rehearsal: &Rehearsal, command: SongCommand) -> Result<String, String> {
    rehearsal.send(Command::Song(command));
    rehearsal.song_outcome()
}

#[test]
fn a_switch_a_program_a_controller_or_the_parameter_picks_a_song_and_the_project_keeps_it() {
    let mut rehearsal = Rehearsal::new(follower, &[("song_cc", 9.0)]);
    rehearsal.load("set", &three_songs());
    rehearsal.host.to_plugin =
        vec![(2100, Midi([0xC4, 2, 0])), (2600, Midi([0xC4, 7, 0])), (3100, Midi([0xB0, 9, 0]))];
    rehearsal.run_to(1000, 500, Bounce);
    rehearsal.press(Action::Next);
    rehearsal.run_to(4000, 500, Bounce);
    rehearsal.set("song", 3.0);
    rehearsal.run_to(5000, 500, Bounce);
    rehearsal.press(Action::Previous);
    rehearsal.run_to(6000, 500, Bounce);
    let programs =
        Vec::from_iter(rehearsal.sent(0xC9).into_iter().map(|(sample, message)| (sample, message.0[1])));
    assert_eq!(programs, [(0, 1), (1000, 2), (2000, 3), (3000, 1), (4000, 3), (5000, 2)]);

    let mut reopened = Rehearsal::new(follower, &[("song", 3.0)]);
    ["set", "song"].into_iter().for_each(|id| reopened.load(id, &rehearsal.saved(id)));
    reopened.run_to(1000, 500, Bounce);
    assert_eq!(reopened.sent(0xC9), [(0, Midi([0xC9, 2, 0]))]);
}

#[test]
fn editing_or_moving_the_song_leaves_it_playing_and_picking_another_stops_it() {
    let mut rehearsal = Rehearsal::new(metronome, &[]);
    rehearsal.load("set", &three_songs());
    let id = rehearsal.snapshot().set()[0].id();
    rehearsal.run_to(4096, 512, Bounce);
    rehearsal.processor.is_settled();
    rehearsal.run_to(4 * BEAT - 500, 500, Bounce);
    rehearsal.send(Command::Song(SongCommand::Edit(
        id,
        Box::new(|song| song.drums = Some(Drums::Shipped(Style::Backbeat))),
    )));
    rehearsal.run_to(8 * BEAT - 500, 500, Bounce);
    let snares = rehearsal.sent(0x99).into_iter().filter(|(_, message)| message.0[1] == 38);
    assert_eq!(Vec::from_iter(snares.map(|(sample, _)| (sample + BEAT / 2) / BEAT)), [5, 7]);

    rehearsal.processor.is_settled();
    rehearsal.send(Command::Song(SongCommand::Move(id, 1)));
    assert_eq!(
        (names(&rehearsal), rehearsal.params.setup().song.index),
        (["Two", "One", "Three"].map(String::from).into(), 1)
    );
    rehearsal.run_to(10 * BEAT - 5000, 500, Bounce);
    rehearsal.press(Action::Next);
    rehearsal.run_to(14 * BEAT, 500, Bounce);
    assert!((9 * BEAT..10 * BEAT - 3000).contains(rehearsal.samples_of(0x99).last().unwrap()));
    assert_eq!(rehearsal.sent(0x99).len(), rehearsal.sent(0x89).len());
}

#[test]
fn a_song_overlays_the_parameters_and_leaves_them_as_they_were() {
    let mut rehearsal = Rehearsal::new(follower, &[("meter", 5.0)]);
    rehearsal.load("set", &set_of([Song { tempo: Some(90.0), meter: Some(3), ..Song::named("Waltz") }]));
    let mut start = |end| {
        rehearsal.run_to(end - 5 * BEAT, 500, Bounce);
        rehearsal.processor.is_settled();
        rehearsal.press(Action::Start);
        rehearsal.run_to(end, 500, Bounce);
        let estimate = rehearsal.reading().estimate.unwrap();
        rehearsal.press(Action::Next);
        (estimate.meter, (estimate.bpm / 5.0).round() * 5.0)
    };
    let (song, encore) = (start(6 * BEAT), start(16 * BEAT));
    assert_eq!((song, encore.0), ((3, 90.0), 5));
    assert_eq!(rehearsal.params.following.meter.value(), 5);
}

#[test]
fn a_take_becomes_a_rehearsal_of_the_current_song_or_else_a_new_song() {
    let rehearsal = Rehearsal::new(follower, &[]);
    let rehearse = |name: &str, seed, semitones| {
        let (sung, path) =
            (sing(&grid(100.0, 41, 4, 1), seed, semitones, 16_000), rehearsal.folder.path().join(name));
        let spec = hound::WavSpec {
            channels: 1,
            sample_rate: 16_000,
            bits_per_sample: 32,
            sample_format: hound::SampleFormat::Float,
        };
        let mut writer = hound::WavWriter::create(&path, spec).unwrap();
        sung.samples.iter().for_each(|&sample| writer.write_sample(sample).unwrap());
        writer.finalize().unwrap();
        let mut take = Take { file: path.to_str().map(String::from), ..Take::default() };
        (take.tags.name, take.tags.duration, take.tags.meter) = (name.into(), sung.seconds(), 4);
        take.tags.beats = sung
            .beats
            .iter()
            .map(|beat| Tag { time: beat.time, place: beat.place, confidence: 1.0 })
            .collect();
        rehearsal.load_take(&take);
        run_job(&rehearsal, SongCommand::Rehearse).unwrap()
    };
    assert_eq!(rehearse("first", 1, 0), "Added \"first\"");
    for _ in 0..2 {
        assert_eq!(rehearse("second", 1, 4), "The take is a rehearsal of \"first\"");
    }
    assert_eq!(rehearse("other", 4, 0), "Added \"other\"");
    assert_eq!([0, 1].map(|index| rehearsal.snapshot().song(index).unwrap().rehearsals.len()), [2, 1]);
}

#[test]
fn what_cannot_be_read_is_named_and_stays_in_the_project() {
    let rehearsal = Rehearsal::new(follower, &[]);
    let later = r#"{"tactus_set": 2, "acts": []}"#;
    rehearsal.load("set", later);
    assert!(run_job(&rehearsal, SongCommand::New).unwrap_err().contains("from a later Tactus"));
    assert_eq!(rehearsal.saved("set"), later);

    rehearsal.load(
        "set",
        r#"{"tactus_set": 1, "songs": [{"tactus_song": 2, "key": "G"}, {"tactus_song": 1, "name": "Old"}]}"#,
    );
    let (id, midi) = (rehearsal.snapshot().set()[1].id(), rehearsal.folder.path().join("fill.mid"));
    std::fs::write(&midi, b"MThd\0\0").unwrap();
    assert!(
        run_job(&rehearsal, SongCommand::OpenGroove(id, midi))
            .unwrap_err()
            .ends_with("fill.mid: the MIDI file is damaged or cut off")
    );
    rehearsal.send(Command::Song(SongCommand::Move(id, -1)));
    assert_eq!(names(&rehearsal), ["Old", "Unreadable song"]);
    assert!(rehearsal.saved("set").contains(r#""key":"G""#));
}

#[test]
fn a_songs_profile_plays_in_place_of_the_projects_once_it_is_ready() {
    let profile = tactus_train::teach::Profile::from_bytes(include_bytes!(
        "../../../tests/fixtures/profile-0.1.0.tactus"
    ));
    let (rehearsal, song) =
        (Rehearsal::new(follower, &[]), Song { profile: Some(profile.unwrap().into()), ..Song::default() });
    rehearsal.load("set", &set_of([song.clone(), Song::default(), song]));
    let is_ready =
        |index| rehearsal.snapshot().profile_for(index).is_some_and(|loaded| loaded.models.is_some());
    tactus_tests::eventually("it is taught again", || is_ready(0).then_some(()));
    assert_eq!([1, 2].map(is_ready), [false, true]);
}
