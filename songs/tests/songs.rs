//! The files of songs, set lists and grooves.

use midly::{Format, Header, MetaMessage, MidiMessage, Smf, Timing, TrackEvent, TrackEventKind};
use tactus_engine::Source;
use tactus_songs::{Drums, Groove, Part, SetList, Song, Style};

/// Written by the first release that had them. Never edit them.
const SONG: &[u8] = include_bytes!("../../tests/fixtures/song-1.song");
const SET: &[u8] = include_bytes!("../../tests/fixtures/set-1.set");

/// With 480 ticks to a quarter note. Each note is a tick, a channel and a key, and lasts a sixteenth.
fn midi(signature: (u8, u8), notes: &[(u32, u8, u8)]) -> Vec<u8> {
    let mut events =
        vec![(0, TrackEventKind::Meta(MetaMessage::TimeSignature(signature.0, signature.1, 24, 8)))];
    for &(tick, channel, key) in notes {
        let event = |vel: u8| TrackEventKind::Midi {
            channel: channel.into(),
            message: MidiMessage::NoteOn { key: key.into(), vel: vel.into() },
        };
        events.extend([(tick, event(90)), (tick + 120, event(0))]);
    }
    events.sort_by_key(|event| event.0);
    events.push((events[events.len() - 1].0, TrackEventKind::Meta(MetaMessage::EndOfTrack)));
    let mut now = 0;
    let with_delta = |(tick, kind): (u32, _)| TrackEvent {
        delta: (tick - std::mem::replace(&mut now, tick)).into(),
        kind,
    };
    let (header, mut bytes) = (Header::new(Format::SingleTrack, Timing::Metrical(480.into())), Vec::new());
    Smf { header, tracks: vec![events.into_iter().map(with_delta).collect()] }.write_std(&mut bytes).unwrap();
    bytes
}

/// Each note of a bar, as its place, its tick and its key.
fn played(part: Part, bar: i32, meter: u8) -> Vec<(u8, u8, u8)> {
    let ticks = (1..=meter).flat_map(|place| (0..24_u8).map(move |tick| (place, tick)));
    let notes = |(place, tick): (u8, u8)| {
        part.notes(bar, place, f32::from(tick) / 24.0..f32::from(tick + 1) / 24.0)
            .map(move |note| (place, tick, note.key))
    };
    ticks.flat_map(notes).collect()
}

#[test]
fn the_first_releases_song_and_set_list_open_whole() {
    let song = Song::from_bytes(SONG).unwrap();
    assert_eq!(
        (&*song.name, song.tempo, song.meter, song.count_in, song.program),
        ("Frühling „1“", Some(96.5), Some(4), 2, Some(7))
    );
    assert_eq!((song.timing, song.source), (Some(tactus_engine::Timing::Free), Some(Source::Voice)));
    assert_eq!((song.drums.as_ref().unwrap().name(), song.profile.is_some()), ("beat.mid", true));
    assert_eq!((song.rehearsals.len(), song.rehearsals.last_bar_number()), (2, 5));
    assert_eq!(Song::from_bytes(song.to_json().as_bytes()).unwrap(), song);

    let set = SetList::from_bytes(SET).unwrap();
    assert_eq!(set.song(0).unwrap().rehearsals, song.rehearsals);
    assert_eq!(set.song(1).unwrap().drums, Some(Drums::Shipped(Style::SixEight)));
}

#[test]
fn a_typed_set_list_finds_its_songs_and_keeps_the_place_of_one_that_is_missing() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::create_dir(folder.path().join("songs")).unwrap();
    std::fs::write(
        folder.path().join("songs/Jig.song"),
        "\u{feff}{\"tactus_song\": 1,\r\n \"groove\": \"Six-Eight\"}\r\n",
    )
    .unwrap();
    let typed = r#"{"tactus_set": 1, "songs": ["songs\\Jig.song", "gone.song", {"tactus_song": 1, "name": "Encore"}]}"#;
    std::fs::write(folder.path().join("gig.set"), typed).unwrap();
    let set = SetList::read(&folder.path().join("gig.set")).unwrap();
    assert!(set.entries[1].song().unwrap_err().contains("gone.song: "));
    drop(folder);
    let saved = SetList::from_bytes(set.to_json().as_bytes()).unwrap();
    assert_eq!(
        Vec::from_iter(saved.entries.iter().map(|entry| entry.name())),
        ["Jig", "Unreadable song", "Encore"]
    );
    assert!(saved.entries[1].song().unwrap_err().starts_with("gone.song: "));
}

#[test]
fn a_song_that_cannot_be_read_gets_its_cause() {
    let cases: [(&[u8], &str); 9] = [
        (br#"{"tactus_song": 2, "verses": []}"#, "the song is from a later Tactus"),
        (br#"{"tactus_set": 1, "songs": []}"#, "it is not a song"),
        (br#"{"tactus_song": 1, "temp": 90}"#, "unknown field `temp`"),
        (br#"{"tactus_song": 1, "tempo": 900}"#, "\"tempo\" is 900, not from 40 to 250"),
        (br#"{"tactus_song": 1, "timing": "loose"}"#, "not one of auto, click, free"),
        (br#"{"tactus_song": 1, "midi": "AAAA"}"#, "its groove: it is not a MIDI file"),
        (
            br#"{"tactus_song": 1, "rehearsals": [{"melody": "", "beats": []}]}"#,
            "rehearsal 1: a rehearsal needs from 8",
        ),
        (b"{\"tactus_song\": 1,\n}", "line 2"),
        (b"\xFF\xFE{\0}\0", "UTF-8"),
    ];
    for (file, cause) in cases {
        let error = Song::from_bytes(file).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn any_damage_gives_an_error_or_a_song_that_can_be_played() {
    let (rng, mut opened) = (&mut fastrand::Rng::with_seed(1), 0);
    let clean = Song { profile: None, ..Song::from_bytes(SONG).unwrap() }.to_json().into_bytes();
    for _ in 0..400 {
        let (mut file, at) = (clean.clone(), rng.usize(..clean.len()));
        let at = if rng.bool() { at } else { at % 700 };
        file.splice(at..=at, rng.choice(["", "-", "9", "99999", "e9", "/"]).unwrap().bytes());
        let Ok(song) = Song::from_bytes(&file) else { continue };
        opened += usize::from(
            song.plan().reference.is_some()
                && song.part(None).is_some_and(|part| !played(part, 1, 4).is_empty()),
        );
    }
    assert!((20..380).contains(&opened), "{opened} opened");
}

#[test]
fn a_groove_is_looped_by_its_bars_and_keeps_its_timing() {
    let groove = Groove::from_midi(&midi((6, 3), &[(0, 9, 36), (730, 9, 38), (1440 + 240, 9, 42)])).unwrap();
    let part = Part::looped(&groove);
    assert_eq!(
        [0, 1, 2].map(|bar| played(part, bar, 2)),
        [vec![(1, 0, 36), (2, 0, 38)], vec![(1, 8, 42)], played(part, 0, 2)]
    );
    assert_eq!(played(part, 0, 3), [(1, 0, 36), (2, 0, 38), (3, 0, 36)]);
    let late = part.notes(0, 2, 0.0..1.0 / 24.0).next().unwrap();
    assert!(
        (late.start - 10.0 / 720.0).abs() < 1e-6 && late.length == 120.0 / 720.0 && late.channel.is_none(),
        "{late:?}"
    );
}

#[test]
fn an_arrangement_is_played_once_from_the_pickups_bar_and_a_loop_from_the_first_whole_one() {
    // It has a pickup and five bars.
    let song = Song::from_bytes(SONG).unwrap();
    let keys = |bars: u8| {
        let notes = Vec::from_iter((0..bars).map(|bar| (1920 * u32::from(bar), bar % 2, 60 + bar)));
        let song = Song {
            drums: Some(Drums::from_midi(String::new(), &midi((4, 2), &notes)).unwrap()),
            ..song.clone()
        };
        let first = |bar| song.part(None).unwrap().notes(bar, 1, 0.0..0.1).next();
        assert_eq!(first(1).unwrap().channel, Some(u8::from(bars > 2)));
        Vec::from_iter((0..6).map(|bar| first(bar).map_or(0, |note| note.key)))
    };
    assert_eq!([keys(2), keys(5)], [[61, 60, 61, 60, 61, 60], [60, 61, 62, 63, 64, 0]]);
}

#[test]
fn each_shipped_groove_has_its_strongest_note_on_the_downbeat() {
    for (style, meter) in Style::ALL.into_iter().zip([4, 4, 4, 3, 2]) {
        let part = Part::looped(style.groove());
        let notes = (1..=meter).flat_map(|place| {
            part.notes(0, place, 0.0..1.0).map(move |note| (note.velocity, place, note.key))
        });
        assert_eq!(notes.max().map(|note| (note.1, note.2)), Some((1, 36)), "{style:?}");
        assert_eq!(
            played(part, 0, meter + 1).last().map(|note| note.2),
            played(part, 0, 1).last().map(|note| note.2)
        );
    }
}
