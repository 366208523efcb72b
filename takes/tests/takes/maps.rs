//! Tempo maps with fewer tempos, DAWprojects, and what DAWs write.

use std::path::Path;

use midly::{MetaMessage, MidiMessage, Smf, TrackEvent, TrackEventKind};
use tactus_synth::Grid;
use tactus_takes::{Beat, Tags, Tempos, export_dawproject, export_map, read_beats};

use crate::exports::{long_waltz, tags, times};
use crate::support::{Scratch, assert_close, wav};

/// The count of the map's tempos, and its beats.
fn exported(tags: &Tags, tempos: Tempos) -> (usize, Vec<Beat>) {
    let scratch = Scratch::new();
    export_map(tags, tempos, None, &scratch.path("map.mid")).unwrap();
    let (bytes, beats) =
        (std::fs::read(scratch.path("map.mid")).unwrap(), read_beats(scratch.path("map.mid")).unwrap());
    let is_tempo = |event: &&TrackEvent| matches!(event.kind, TrackEventKind::Meta(MetaMessage::Tempo(_)));
    (Smf::parse(&bytes).unwrap().tracks[0].iter().filter(is_tempo).count(), beats)
}

fn seconds(beats: &[Beat]) -> Vec<f64> {
    beats.iter().map(|beat| beat.time).collect()
}

#[test]
fn a_song_to_a_click_has_one_tempo_and_one_more_if_its_lead_in_needs_it() {
    for (delay, count) in [(4.0 * 60.0 / 117.0, 1), (1.3, 2)] {
        let mut take = tags(&Grid::steady(117.0, 120.0).delayed(delay));
        let rng = &mut fastrand::Rng::with_seed(1);
        take.beats.iter_mut().for_each(|tag| tag.time += 0.02 * (rng.f64() - 0.5));
        let (tempos, beats) = exported(&take, Tempos::Within(0.02));
        assert_eq!(tempos, count);
        assert_close(&seconds(&beats), &times(&take), 0.02, "beats");
    }
}

#[test]
fn a_free_take_keeps_its_tolerance_with_fewer_tempos_for_a_wider_one() {
    let take = long_waltz();
    let counts = [0.002, 0.02, 0.1].map(|tolerance| {
        let (tempos, beats) = exported(&take, Tempos::Within(tolerance));
        assert_close(&seconds(&beats), &times(&take), tolerance, "beats");
        tempos
    });
    assert!(counts[0] < take.beats.len() && 2 * counts[1] < counts[0] && counts[2] < counts[1], "{counts:?}");
}

#[test]
fn a_tempo_for_each_bar_keeps_every_downbeat() {
    let take = long_waltz();
    let downbeats = |beats: Vec<Beat>| {
        Vec::from_iter(beats.iter().filter(|beat| beat.place == Some(1)).map(|beat| beat.time))
    };
    let ((tempos, beats), truth) = (exported(&take, Tempos::EachBar), downbeats(take.plain_beats()));
    assert!(tempos <= truth.len() + 2, "{tempos}");
    assert_close(&downbeats(beats), &truth, 1e-5, "downbeats");
}

/// Our own map, with these ticks and keys in place of its notes, and ending with its last beat.
fn with_notes(path: &Path, notes: &[(u32, u8)]) {
    let (bytes, mut now) = (std::fs::read(path).unwrap(), 0);
    let mut file = Smf::parse(&bytes).unwrap();
    let end = file.tracks[1].pop().unwrap();
    let note = |&(tick, key): &(u32, u8)| TrackEvent {
        delta: (tick - std::mem::replace(&mut now, tick)).into(),
        kind: TrackEventKind::Midi {
            channel: 0.into(),
            message: MidiMessage::NoteOn { key: key.into(), vel: 80.into() },
        },
    };
    file.tracks[1] = notes.iter().map(note).chain([end]).collect();
    file.save(path).unwrap();
}

#[test]
fn a_songs_midi_file_or_a_bare_map_gives_the_maps_beats_and_bars() {
    let (scratch, rng) = (Scratch::new(), &mut fastrand::Rng::with_seed(1));
    let (path, take) = (scratch.path("song.mid"), tags(&Grid::ramp(110.0, 124.0, 20.0).with_meter(3)));
    let last = 960 * (take.beats.len() as u32 - 1);
    let melody = Vec::from_iter(
        (0..=last)
            .step_by(240)
            .filter(|&tick| tick == last || rng.bool())
            .map(|tick| (tick, 60 + (tick % 7) as u8)),
    );
    for notes in [&melody[..], &[]] {
        export_map(&take, Tempos::EachBeat, None, &path).unwrap();
        with_notes(&path, notes);
        let beats = read_beats(&path).unwrap();
        assert_close(&seconds(&beats), &times(&take), 1e-5, "beats");
        assert!(beats.iter().zip(&take.beats).all(|(beat, tag)| beat.place == Some(tag.place)));
    }

    export_map(&tags(&Grid::steady(120.0, 20.0)), Tempos::Within(0.01), None, &path).unwrap();
    let free = (0..40).scan(0, |tick, key| Some((*tick += rng.u32(200..2000), (*tick, 50 + key)).1));
    with_notes(&path, &Vec::from_iter(free));
    assert!(read_beats(&path).unwrap_err().to_string().contains("neither one on each beat nor in time"));
}

#[test]
fn pro_tools_markers_are_read_or_refused_by_name() {
    let header = "SESSION NAME:\tSong\r\nSAMPLE RATE:\t48000.000000\r\nBIT DEPTH:\t24-bit\r\n# OF AUDIO TRACKS:\t2\r\n\r\n";
    let listing = "M A R K E R S  L I S T I N G\r\n#   \tLOCATION     \tTIME REFERENCE    \tUNITS    \tNAME     \tCOMMENTS\r\n";
    let read = |rows: &str| read_beats(Scratch::new().write("session.txt", [header, listing, rows].concat()));
    let beats = read(
        "1   \t01:00:00:12  \t24000   \tSamples  \t4   \t\r\n2   \t01:00:01:06\t60000\tSamples\t1\tverse\r\n",
    )
    .unwrap();
    assert_eq!(beats, [Beat { time: 0.5, place: Some(4) }, Beat { time: 1.25, place: Some(1) }]);
    for (rows, cause) in [("1\t2|1\t2|1|000\tTicks\tVerse\t\r\n", "in ticks"), ("", "lists no markers")] {
        let error = read(rows).unwrap_err().to_string();
        assert!(error.contains("Pro Tools") && error.contains(cause), "{error}");
    }
}

#[test]
fn a_dawproject_opens_in_another_reader_and_its_map_plays_each_marker_on_time() {
    let (scratch, take) = (Scratch::new(), tags(&Grid::ramp(90.0, 120.0, 8.0).starting_on(4).delayed(0.9)));
    let (audio, path) =
        (scratch.write("take.wav", wav(&[0.1; 72_000], 8000, &[1.0, 0.5])), scratch.path("take.dawproject"));
    export_dawproject(&take, Tempos::EachBeat, &audio, &path).unwrap();
    dawproject::DawprojectReader::open(&path).unwrap().read_dawproject().unwrap();

    let mut archive = zip::ZipArchive::new(std::fs::File::open(&path).unwrap()).unwrap();
    assert_eq!(hound::WavReader::new(archive.by_name("audio/take.wav").unwrap()).unwrap().duration(), 72_000);
    let text = std::io::read_to_string(archive.by_name("project.xml").unwrap()).unwrap();
    let document = roxmltree::Document::parse(&text).unwrap();
    let named = |name| document.descendants().filter(move |node| node.has_tag_name(name));
    let pairs = |name, key| {
        Vec::from_iter(
            named(name)
                .map(|node| ["time", key].map(|key| node.attribute(key).unwrap().parse::<f64>().unwrap())),
        )
    };
    let (tempos, markers) = (pairs("RealPoint", "value"), pairs("Warp", "contentTime"));
    let played = |beat: f64| -> f64 {
        let ends = tempos.iter().skip(1).map(|next| next[0]).chain([f64::MAX]);
        tempos.iter().zip(ends).map(|([start, bpm], end)| (beat.min(end) - start).max(0.0) * 60.0 / bpm).sum()
    };
    assert!(markers.iter().all(|[beat, time]| (played(*beat) - time).abs() < 1e-5), "{markers:?}");
    assert_close(
        &Vec::from_iter(markers[1..=take.beats.len()].iter().map(|marker| marker[1])),
        &times(&take),
        1e-9,
        "markers",
    );
    assert_eq!(named("Track").next().unwrap().attribute("name"), Some(&*take.name));
}
