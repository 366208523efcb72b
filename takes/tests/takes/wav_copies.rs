use std::fs;
use std::path::{Path, PathBuf};

use tactus_synth::Grid;
use tactus_takes::{AudioReader, Format, Tags, export, is_untagged_wav, read_analysis_audio};

use crate::exports::{long_waltz, numbers, tags, times};
use crate::support::{Scratch, assert_close, peer, wav};

const RATE: u32 = 8_000;

fn chunk(id: &[u8; 4], contents: &[u8]) -> Vec<u8> {
    let pad = vec![0; contents.len() % 2];
    [id, &(contents.len() as u32).to_le_bytes(), contents, &pad].concat()
}

fn copy(tags: &Tags, take: &Path, name: &str) -> PathBuf {
    let to = take.with_file_name(name);
    export(Format::Wav, tags, Some(take), &to).unwrap();
    to
}

fn count(file: &[u8], part: &[u8]) -> usize {
    file.windows(part.len()).filter(|window| *window == part).count()
}

#[test]
fn audio_chunks_and_the_users_cues_survive_and_nothing_is_added_twice() {
    let plain = wav(&tactus_synth::room_noise(5.0, RATE, 1).samples, RATE, &[1.0]);
    let point = [7, 800, u32::from_le_bytes(*b"data"), 0, 0, 800].map(u32::to_le_bytes).concat();
    let label = chunk(b"labl", b"\x07\0\0\0breath\0");
    let kept = [chunk(b"bext", &[b'b'; 603]), plain[12..].to_vec(), chunk(b"iXML", b"<BWFXML/>")];
    let cues = [
        chunk(b"cue ", &[b"\x01\0\0\0", &point[..]].concat()),
        chunk(b"LIST", &[b"adtl", &label[..]].concat()),
    ];
    let original = chunk(b"RIFF", &[b"WAVE".to_vec(), kept.concat(), cues.concat()].concat());
    let scratch = Scratch::new();
    let take = scratch.write("take.wav", &original);
    let tags = tags(&Grid::steady(120.0, 5.0));

    let once = copy(&tags, &take, "once.wav");
    let bytes = fs::read(&once).unwrap();
    for part in kept.iter().chain([&point, &label]) {
        assert_eq!(count(&bytes, part), 1);
    }
    assert!(is_untagged_wav(&take) && !is_untagged_wav(&once));

    let with_other_beats = copy(&self::tags(&Grid::steady(77.0, 5.0)), &once, "twice.wav");
    assert!(fs::read(copy(&tags, &with_other_beats, "thrice.wav")).unwrap() == bytes);

    let refusal = export(Format::Wav, &tags, Some(&take), &scratch.path("./take.wav")).unwrap_err();
    assert!(refusal.to_string().contains("original") && fs::read(&take).unwrap() == original);

    let Some(file) = peer("wav", &[once]) else { return };
    assert_eq!((&file["labels"][0], &file["times"][0]), (&"breath".into(), &0.1.into()));
}

#[test]
fn libsndfile_finds_the_cues_tempo_and_meter_of_ten_minutes() {
    let (scratch, tags) = (Scratch::new(), long_waltz());
    let take = scratch.write("take.wav", wav(&vec![0.0; 601 * RATE as usize], RATE, &[1.0]));
    let Some(file) = peer("wav", &[copy(&tags, &take, "copy.wav")]) else { return };
    assert_close(&numbers(&file["times"]), &times(&tags), 0.000_1, "cues");
    assert_eq!(file["labels"].as_array().unwrap()[..4], ["3", "1", "2", "3"]);
    assert_eq!((&file["frames"], &file["meter"]), (&(601 * RATE).into(), &3.into()));
    assert_close(&[file["bpm"].as_f64().unwrap()], &[tags.tempo().unwrap()], 0.001, "tempo");
}

#[test]
fn a_take_with_too_many_beats_for_libsndfile_gets_its_downbeats() {
    let scratch = Scratch::new();
    let (take, to) = (scratch.write("take.wav", wav(&[0.0; 9], RATE, &[1.0])), scratch.path("copy.wav"));
    for (seconds, cues) in [(1_249.9, 2_500), (2_399.9, 1_200)] {
        let remark = export(Format::Wav, &tags(&Grid::steady(120.0, seconds)), Some(&take), &to).unwrap();
        assert_eq!(remark.is_some(), cues < 2_500);
        let Some(file) = peer("wav", &[&to]) else { return };
        assert_eq!(numbers(&file["times"]).len(), cues);
    }
}

#[test]
fn a_cut_off_file_or_another_format_gives_a_sound_wav_file() {
    let scratch = Scratch::new();
    let cut = scratch.write("cut.wav", &wav(&[0.25; 900], RATE, &[1.0, 0.5])[..2_047]);
    let m4a = scratch.write("take.m4a", include_bytes!("../fixtures/bursts.m4a"));
    for take in [cut, m4a] {
        let copy = copy(&tags(&Grid::steady(120.0, 2.0)), &take, "copy.wav");
        assert!(read_analysis_audio(&copy).unwrap() == read_analysis_audio(&take).unwrap());
        assert_eq!(AudioReader::open(&copy).unwrap().damage(), None);
        assert!(hound::WavReader::open(&copy).unwrap().duration() > 0);
    }
}
