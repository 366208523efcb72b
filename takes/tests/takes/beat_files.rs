use tactus_takes::{Beat, read_beats, read_spans};

use crate::support::Scratch;

const CLEAN: &str = "0.5\t3\n1.25\t1\n2\t2\n62.75\t3\n";

fn read(contents: impl AsRef<[u8]>) -> Result<Vec<(f64, Option<u8>)>, String> {
    let beats =
        read_beats(Scratch::new().write("beats", contents)).map_err(|error| error.cause.to_string())?;
    Ok(beats.into_iter().map(|Beat { time, place }| (time, place)).collect())
}

fn expected(has_places: bool) -> Result<Vec<(f64, Option<u8>)>, String> {
    Ok([(0.5, 3), (1.25, 1), (2.0, 2), (62.75, 3)]
        .map(|(time, place)| (time, has_places.then_some(place)))
        .into())
}

#[test]
fn every_encoding_and_line_end_gives_the_clean_result() {
    for text in [CLEAN.to_owned(), CLEAN.replace('\n', "\r\n"), CLEAN.replace('\n', "\r")] {
        for text in [format!("\u{FEFF}{text}"), text] {
            let utf16 = |bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<_>>();
            for contents in [text.clone().into_bytes(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)] {
                assert_eq!(read(&contents), expected(true), "{contents:?}");
            }
        }
    }
    assert_eq!(read([b"Caf\xE9 take\n", CLEAN.as_bytes()].concat()), expected(true));
}

#[test]
fn every_layout_gives_the_clean_result() {
    for text in [
        "0.5 3\n 1.25   1 \n2\t2\n62.75 3",
        "0.5,3\n1.25,1\n2,2\n62.75,3\n,\n",
        "0,5;3\n1,25;1\n2;2\n62,75;3\n",
        "0,5 3\n1,25 1\n2 2\n62,75 3\n",
        "\"0,5\",\"3\"\n\"1,25\",\"1\"\n\"2\",\"2\"\n\"62,75\",\"3\"\n",
        "sep=;\n2nd take, slow;\n;\nZeit;Schlag\n0,5;3\n\n1,25;1\n2;2\n62,75;3\n",
        "7 Rings\nTime after time\n# tapped\n0.5\t3.0\n1.25\t1.0\n# chorus\n2\t2.0\n62.75\t3.0\n",
        "62.75\t3\n1.25\t1\n0.5\t3\n1.25\t1\n2\t2\n2.0001\n",
        "Label,Time (s)\n3,0.5\n1,1.25\nLabel,Time (s)\n2,2\n3,62.75\n",
        ",time,bar,beat\n0,0.5,0,3\n1,1.25,1,1\n2,2,1,2\n3,62.75,1,3\n",
        "1,0.5,3\n2,1.25,1\n3,2,2\n4,62.75,3\n",
        "time_ms,place\n500,3\n1250,1\n2000,2\n62750,3\n",
        "0.5,0.3\n1.25,1.1\n2,1.2\n62.75,1.3\n",
        "0.5\t0.5\t3\n\\\t100\t200\n1.0\t9.0\tVerse one\n1.25\t1.25\t1\n2\t2\t2\n62.75\t62.75\t3\n",
        "#,Name,Start,End,Length\nR1,\"Verse, one\",0:01.000,0:09.000,0:08.000\nM1,3,0:00.500,,\n\
         M2,1,0:01.250,,\nM3,2,2.000,,\nM4,3,0:01:02.750,,\n",
        "M1;3;0:00,500\nM2;1;0:01,250\nM3;2;0:02,000\nM4;3;1:02,750\n",
        r#"{"annotations": [{"namespace": "chord"}, {"namespace": "beat_position", "data": {
            "confidence": [NaN], "time": [0.5, 1.25, 2, 62.75],
            "value": [{"position": 3}, {"position": 1}, {"position": 2}, {"position": 3}]}}]}"#,
    ] {
        assert_eq!(read(text), expected(true), "{text}");
    }
}

#[test]
fn labels_that_are_not_places_are_left_out() {
    for text in [
        "0.5\n1.25\n2\n62.75\n",
        "0,5\n1,25\n2\n62,75\n",
        "seconds\n5e-1\n1.25 s\n+2\n1:02.75\n",
        "0.5\t0.5\n1.25\t1.25\tclap, late\n2\t2\t\n62.75\t62.75\tNew Point\n",
        "0.5,15\n1.25,16\n2,17\n62.75,18\n",
        "0.5\t0.8\n1.25\t0.3\n2\t0.9\n62.75\t0.7\n",
    ] {
        assert_eq!(read(text), expected(false), "{text}");
    }
}

#[test]
fn a_file_without_beats_is_empty() {
    for text in ["", "\n\n", "# nothing\n", "time,label\n", "#,Name,Start,End,Length\n"] {
        assert_eq!(read(text), Ok(Vec::new()), "{text}");
    }
}

#[test]
fn whatever_is_doubtful_is_refused_with_its_line_and_cause() {
    for (text, message) in [
        ("1,1\n2,2\n3,3\n", "line 1: \"1,1\" could have a decimal comma or several columns"),
        ("0,500,1\n1,000,2\n", "line 1: \"0,500,1\" could have a decimal comma"),
        ("0.5\t1\n1,250\t2\n", "line 2: \"1,250\" has another decimal mark"),
        ("0.5\n\n1.O\n", "line 3: \"1.O\" is not a time"),
        ("0.5x\n1.0\n", "line 1: \"0.5x\" is not a time"),
        ("NaN\t1\n1.0\t2\n", "line 1: \"NaN\" is not a time"),
        ("about 0.5\t1\n1.0\t2\n", "line 1: \"about 0.5\" is not a time"),
        ("time,place\n#VALUE!,1\n1.0,2\n", "line 2: \"#VALUE!\" is not a time"),
        ("0.5\nnan\n", "line 2: \"nan\" is not a time"),
        ("time,label\n0.5,1\n,2\n", "line 3: the time is missing"),
        ("0.5\n-7\n", "line 2: -7 is not a time in seconds from 0 to 12 hours"),
        ("500\n1000\n1500\n", "line 2: \"1000\" looks like milliseconds or samples"),
        ("#,Name,Start\nM1,,1.1.00\n", "line 2: \"1.1.00\" is not a time"),
        ("0.5\t1\n0.5\t2\n", "line 2: the beat at 0.5 s is given as both 1 and 2"),
        ("0.5\t2\n1.0\t0\n1.5\t1\n2.0\t2\n", "line 2: places in the bar count from 1"),
        ("La la la\nLa la\n", "line 1: \"La la la\" is not a time"),
        ("{\n\"beats\": [1,\n", "line 3: the JSON is broken"),
        (r#"{"version": 2, "beats": []}"#, "it was written by a later version"),
        ("RIFF\0\0\0\0WAVE", "it is not a beat file"),
        ("MThd\0\0\0\x06\0\0\0\x01\0\x60MTrk\0\0\0\x20\0", "the MIDI file is damaged"),
        (&"1.5\n".repeat(600_000), "it has more than the limit of 250000"),
    ] {
        let found = read(text).map(|beats| beats.len());
        assert!(found.as_ref().is_err_and(|found| found.starts_with(message)), "{found:?} for {message}");
    }
}

#[test]
fn a_recorded_click_track_gives_places_by_its_accents() {
    // At the default 120 BPM and 96 ticks a quarter, with running status and no time signature.
    let notes = [0x60, 0x99, 37, 90, 0x60, 36, 90, 0x60, 37, 90, 0x60, 37, 90, 0x60, 36, 90, 0x60, 37, 90];
    let file = [b"MThd\0\0\0\x06\0\0\0\x01\0\x60MTrk\0\0\0\x17", &notes[..], b"\0\xFF\x2F\0"].concat();
    let beats = [(0.5, 3), (1.0, 1), (1.5, 2), (2.0, 3), (2.5, 1), (3.0, 2)];
    assert_eq!(read(file), Ok(beats.map(|(time, place)| (time, Some(place))).into()));
}

#[test]
fn sung_spans_are_read() {
    let path = Scratch::new();
    let spans = read_spans(path.write("a.voice", "1.41\t2.65\tvoice\n2.73\t3.39\tvoice\n")).unwrap();
    assert_eq!(spans, [1.41..2.65, 2.73..3.39]);
}

#[test]
fn whole_seconds_far_apart_read_back_as_they_were_written() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let beats = [2.0, 135.0, 400.0].map(|time| tactus_takes::Beat { time, place: None });
    tactus_takes::write_beats(&file, &beats).unwrap();
    assert_eq!(tactus_takes::read_beats(&file).unwrap(), beats);
}

#[test]
fn the_layouts_of_public_sets_and_tools_are_read() {
    for text in ["0.5 1.25 2 62.75", "0.5,1.25,2,62.75\n", "0,5\t1,25\t2\t62,75", "[0.5, 1.25,\n 2, 62.75]"] {
        assert_eq!(read(text), expected(false), "{text}");
    }
    let annotator = "\"my, song.wav\",0.5,\"3\"\n,1.25,\"1\"\n,2,\"2\"\n,62.75,\"3\"\n";
    for text in [annotator, "[[0.5, 3], [1.25, 1], [2, 2], [62.75, 3]]"] {
        assert_eq!(read(text), expected(true), "{text}");
    }
    let asap = "0.5\t0.5\tb,,0\n1.25\t1.25\tdb,3/4\n2\t2\tbR\n62.75\t62.75\tdb\n";
    assert_eq!(read(asap), Ok(vec![(0.5, None), (1.25, Some(1)), (2.0, None), (62.75, Some(1))]));
    assert!(
        read("0.5 1.0 1.5 2.0 2.5\n0.6 1.1 1.6 2.1 2.6\n").unwrap_err().contains("line 2: several lines")
    );
}

#[test]
fn labels_and_regions_that_are_left_out_get_a_remark() {
    let remark = |text| tactus_takes::read_beats_with_remark(Scratch::new().write("beats", text)).unwrap().1;
    assert_eq!([CLEAN, "0.5\t0.5\tb\n1.25\t1.25\tdb\n"].map(remark), [None, None]);
    let both = remark("0.5\t0.5\tkick\n1.0\t1.0\t1\n1.5\t1.5\t2\n2.0\t9.5\tverse\n").unwrap();
    assert_eq!(both, "labels that are not places in a bar were ignored (1), and regions were skipped (1)");
}
