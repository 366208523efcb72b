//! What `follow` and `tag` have in common: awkward files, and awkward places to write to.

use tactus_synth::{Grid, Groove, band, the_loop};

use crate::support::{Scratch, assert_close, peer, wav};
use crate::{TRACKERS, after_lock, assert_has};

const RATE: u32 = 16_000;

#[test]
fn files_without_beats_get_empty_results() {
    let scratch = Scratch::new();
    scratch.write("in/zeros.wav", wav(&vec![0.0; 160_000], RATE, &[1.0]));
    scratch.write("in/none.wav", wav(&[], RATE, &[1.0]));
    scratch.record("in/short.wav", &band(&Grid::steady(120.0, 0.2), Groove::Rock, RATE));
    for command in TRACKERS {
        let results = scratch.succeed(&format!("{command} in --out {command}"));
        for name in ["zeros", "none", "short"] {
            assert_has(&results, &format!("{name}.wav: No beats"));
            assert_eq!(scratch.read(&format!("{command}/{name}.beats")), b"");
        }
    }
}

#[test]
fn a_bad_file_is_named_and_the_batch_goes_on() {
    let scratch = Scratch::new();
    let good = scratch.record("good.wav", &the_loop(RATE));
    scratch.write("empty.flac", "");
    scratch.write("lyrics.mp3", "La la la");
    scratch.write("stub.wav", &good[..30]);
    scratch.write("notes/readme.txt", "");
    for command in TRACKERS {
        let run = scratch
            .run(&format!("{command} gone.wav empty.flac lyrics.mp3 stub.wav notes good.wav -o {command}"));
        assert_eq!(run.status, Some(1));
        for message in [
            "error: gone.wav: ",
            "error: empty.flac: the file is empty",
            "error: lyrics.mp3: it is not WAV",
            "error: stub.wav: the WAV file is cut off",
            "error: notes: the folder holds no audio files",
        ] {
            assert_has(&run.messages, message);
        }
        assert_eq!(scratch.list(command), ["good.beats"]);
    }
}

#[test]
fn wrong_sizes_give_the_beats_and_a_warning() {
    let scratch = Scratch::new();
    let good = scratch.record("in/good.wav", &the_loop(RATE));
    let too_small = (good.len() as u32 - 16).to_le_bytes();
    scratch.write("in/small.wav", [b"RIFF", &too_small, &good[8..]].concat());
    scratch.write("in/unknown.wav", [b"RIFF", &[0xFF; 4], &good[8..40], &[0xFF; 4], &good[44..]].concat());
    scratch.write("in/cut.wav", &good[..44 + 2 * 20 * RATE as usize + 8_001]);
    for command in TRACKERS {
        let run = scratch.run(&format!("{command} in --out out"));
        assert_eq!((run.status, run.messages.lines().count()), (Some(0), 3), "{}", run.messages);
        assert_has(&run.messages, "cut.wav: the file is cut off");
        for name in ["small", "unknown"] {
            assert_has(&run.messages, &format!("{name}.wav: its header gives the wrong size"));
            assert_eq!(scratch.read(&format!("out/{name}.beats")), scratch.read("out/good.beats"));
        }
        let expected = &after_lock(&scratch.times("out/good.beats"))[..24];
        assert_close(&after_lock(&scratch.times("out/cut.beats")), expected, 0.02, command);
        assert_eq!(scratch.succeed(&format!("{command} in --out out --quiet")), run.results);
    }
}

#[test]
fn wav_flac_and_ogg_give_the_same_beats() {
    let scratch = Scratch::new();
    scratch.record("loop.wav", &the_loop(48_000));
    let Some(_) = peer("encode", &["loop.wav", "loop.flac", "loop.ogg"].map(|name| scratch.path(name)))
    else {
        return;
    };
    for command in TRACKERS {
        scratch.succeed(&format!("{command} . --out {command}"));
        let times = |format: &str| after_lock(&scratch.times(&format!("{command}/loop.{format}.beats")));
        assert_eq!(times("wav").len(), 43);
        assert_close(&times("flac"), &times("wav"), 0.002, command);
        assert_close(&times("ogg"), &times("wav"), 0.002, command);
    }
}

#[test]
fn takes_of_one_name_keep_their_results_apart() {
    let scratch = Scratch::new();
    let takes = [
        ("a/take.wav", "a-take.wav", 100.0),
        ("b/take.wav", "b-take.wav", 115.0),
        ("a/take.flac", "take.flac", 130.0),
    ];
    for (path, _, bpm) in takes {
        scratch.record(path, &band(&Grid::steady(bpm, 15.0), Groove::Backbeat, RATE));
    }
    scratch.write("a/._take.wav", "macOS leaves these on memory sticks");
    for command in TRACKERS {
        scratch.succeed(&format!("{command} a b/take.wav ./a/take.wav --jobs 3 --out {command}"));
        assert_eq!(scratch.list(command).len(), 3);
        for (_, name, bpm) in takes {
            let beats = tactus_takes::read_beats(scratch.path(&format!("{command}/{name}.beats"))).unwrap();
            assert_close(&[tactus_takes::tempo(&beats).unwrap()], &[bpm], 1.0, name);
        }
    }
}

#[test]
fn a_place_that_cannot_be_written_is_named() {
    let scratch = Scratch::new();
    scratch.write("take.wav", wav(&[0.0; 100], RATE, &[1.0]));
    scratch.write("out/take.beats/in-the-way", "");
    for command in TRACKERS {
        assert_has(
            &scratch.run(&format!("{command} take.wav --out take.wav/out")).messages,
            "cannot be made",
        );
        let run = scratch.run(&format!("{command} take.wav --out out"));
        assert_has(&run.messages, "take.beats: ");
        assert_eq!((run.status, scratch.list("out").len()), (Some(1), 1));
    }
}

#[cfg(unix)]
#[test]
fn a_full_disk_harms_no_earlier_result() {
    let scratch = Scratch::new();
    scratch.write("take.wav", wav(&vec![0.0; 100_000], RATE, &[1.0]));
    scratch.succeed("tag take.wav --out out --format wav");
    let earlier = scratch.read("out/take.wav");

    // A limit on the size of files fails a write half-way, as a full disk does.
    let run = scratch.run_within("-f 100", "tag take.wav --out out --format wav");

    assert_has(&run.messages, "error: out/take.wav: File too large");
    assert!(
        run.status == Some(1)
            && scratch.list("out") == ["take.wav"]
            && scratch.read("out/take.wav") == earlier
    );
}

#[cfg(target_os = "linux")]
#[test]
fn headers_that_lie_are_refused_within_a_gigabyte() {
    let (scratch, good, huge) =
        (Scratch::new(), wav(&[0.1; 100], RATE, &[1.0]), &[0xFF, 0xFF, 0xFF, 0x7F][..]);
    let lie = |at: usize, bytes: &[u8]| [&good[..at], bytes, &good[at + bytes.len()..]].concat();
    let files = [
        ("format.wav", lie(16, huge)),
        ("channels.wav", lie(22, &[0xFF; 2])),
        ("rate.wav", lie(24, huge)),
        ("tag.mp3", [b"ID3\x04\0\0\x7F\x7F\x7F\x7FAPIC\x7F\x7F\x7F\x70", &[0; 99][..]].concat()),
        ("picture.flac", [b"fLaC\x06\xFF\xFF\xFF\0\0\0\0", huge, &[0; 99]].concat()),
        ("index.m4a", [b"\0\0\0\x10ftypM4A \0\0\0\0", huge, b"moov", &[0; 99]].concat()),
        ("name.aiff", [b"FORM", huge, b"AIFFNAME\xF0\0\0\0", &[0; 99]].concat()),
        ("table.caf", [b"caff\0\x01\0\0pakt\0\0\0\0", huge, &[0; 99]].concat()),
        ("format.w64", [&b"riff\x2E\x91\xCF\x11"[..], &[0; 32], b"fmt ", &[0; 12], huge, &[0; 99]].concat()),
        ("tracks.mkv", [b"\x1A\x45\xDF\xA3\x80\x16\x54\xAE\x6B\x08", huge, &[0; 99]].concat()),
        ("track.mid", [b"MThd\0\0\0\x06\0\x01\xFF\xFF\x01\xE0MTrk", huge].concat()),
        ("header.tactus", [&[0xFF, 0xFF, 0xFF, 0x05, 0, 0, 0, 0], &b"{}"[..]].concat()),
    ];
    for (name, bytes) in files {
        scratch.write(name, bytes);
        let command = match name {
            "track.mid" => format!("eval {name} {name}"),
            "header.tactus" => format!("tag rate.wav --out out --profile {name}"),
            _ => format!("tag {name} --out out"),
        };
        let run = scratch.run_within("-v 1000000", &command);
        assert!(
            run.status == Some(1) && run.messages.starts_with(&format!("error: {name}: ")),
            "{}",
            run.messages
        );
    }
}

#[cfg(unix)]
#[test]
fn a_signal_leaves_whole_files_only() {
    [("INT", 130), ("TERM", 143), ("HUP", 129)].into_iter().for_each(interrupt);
}

#[cfg(unix)]
fn interrupt((signal, status): (&str, i32)) {
    use std::process::{Command, Stdio};

    let scratch = Scratch::new();
    // Little to hear and much to copy, so that a draft is there for long enough to be seen.
    let take = [wav(&[0.0; 100], RATE, &[1.0]), b"JUNK\0\0\0\x02".to_vec(), vec![0; 1 << 25]].concat();
    let original = scratch.write("in/0.wav", &take);
    (1..200).for_each(|n| std::fs::hard_link(&original, scratch.path(&format!("in/{n}.wav"))).unwrap());
    std::fs::create_dir(scratch.path("out")).unwrap();

    let mut command = Command::new(env!("CARGO_BIN_EXE_tactus"));
    command.args(["tag", "in", "--out", "out", "--format", "wav"]).current_dir(scratch.path(""));
    let mut child = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    while scratch.list("out").is_empty() && child.try_wait().unwrap().is_none() {
        std::thread::yield_now();
    }
    Command::new("sh").args(["-c", &format!("kill -{signal} {}", child.id())]).status().unwrap();

    assert_eq!(child.wait().unwrap().code(), Some(status));
    for name in scratch.list("out") {
        assert!(name.ends_with(".wav") && scratch.read(&format!("out/{name}")).len() > take.len(), "{name}");
    }
}
