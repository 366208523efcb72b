use std::fs;
use std::path::Path;

use tactus_takes::{AudioReader, Damage, read_analysis_audio};

use crate::support::{Scratch, assert_close, peer, wav};

const RATE: u32 = 44_100;

/// Quiet noise, so that encoders spend bytes evenly, with a loud burst at 0.25 s and each second after.
fn bursts(seconds: u32) -> Vec<f32> {
    let mut random = fastrand::Rng::with_seed(1);
    let burst = |n: u32| (n % RATE).checked_sub(RATE / 4).filter(|&age| age < 400);
    let sample = |n| burst(n).map_or(0.0, |age| 0.8 * (age as f32 * 0.2).sin()) + 0.02 * (random.f32() - 0.5);
    (0..seconds * RATE).map(sample).collect()
}

fn read(path: &Path) -> tactus_takes::Result<(Vec<f32>, Option<Damage>)> {
    let (mut reader, mut audio) = (AudioReader::open(path)?, Vec::new());
    while let Some(block) = reader.next_block()? {
        audio.extend(block);
    }
    Ok((audio, reader.damage()))
}

fn burst_times(audio: &[f32]) -> Vec<f64> {
    let seconds = audio.chunks(RATE as usize).zip(0..);
    let onset = |second: &[f32]| second.iter().position(|sample| sample.abs() > 0.4);
    seconds.filter_map(|(second, n)| Some(f64::from(n) + onset(second)? as f64 / f64::from(RATE))).collect()
}

fn with_size(mut file: Vec<u8>, offset: usize, size: u32) -> Vec<u8> {
    file[offset..offset + 4].copy_from_slice(&size.to_le_bytes());
    file
}

#[test]
fn every_format_keeps_time_when_whole_cut_off_or_damaged() {
    let scratch = Scratch::new();
    let files = ["a.wav", "a.flac", "a.ogg", "a.aiff", "a.mp3"].map(|name| scratch.path(name));
    scratch.write("a.wav", wav(&bursts(8), RATE, &[1.0, 0.5]));
    let Some(_) = peer("encode", &files) else { return };
    let expected: Vec<f64> = (0..8).map(|second| f64::from(second) + 0.25).collect();

    for path in &files {
        let name = path.display().to_string();
        let (audio, damage) = read(path).unwrap();
        assert_eq!(damage, None, "{name}");
        assert_close(&burst_times(&audio), &expected, 0.001, &name);

        let whole = fs::read(path).unwrap();
        let (audio, damage) = read(&scratch.write("cut", &whole[..whole.len() * 3 / 4 + 1])).unwrap();
        assert_eq!(damage, Some(Damage::CutOff), "{name}");
        assert_close(&burst_times(&audio)[..4], &expected[..4], 0.001, &name);

        if name.ends_with("flac") || name.ends_with("ogg") {
            let mut holed = whole;
            let middle = holed.len() / 2;
            holed[middle..middle + 100].fill(0x55);
            let (audio, damage) = read(&scratch.write("holed", holed)).unwrap();
            assert_eq!(damage, Some(Damage::Gaps), "{name}");
            assert_close(&[burst_times(&audio).pop().unwrap()], &[7.25], 0.001, &name);
        }
    }

    let chained = scratch.write("chained.ogg", fs::read(&files[2]).unwrap().repeat(2));
    assert_close(&[burst_times(&read(&chained).unwrap().0).pop().unwrap()], &[15.25], 0.001, "chained");
}

#[test]
fn an_m4a_file_loses_its_encoder_delay() {
    let fixture = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/bursts.m4a");
    let (audio, damage) = read(&fixture).unwrap();
    assert_eq!(damage, None);
    assert_close(&burst_times(&audio), &[0.25, 1.25], 0.001, "AAC");
}

#[test]
fn a_wav_file_with_wrong_sizes_gives_the_audio_that_is_there() {
    let scratch = Scratch::new();
    let good = wav(&bursts(1), RATE, &[1.0]);
    let (expected, _) = read(&scratch.write("good.wav", &good)).unwrap();
    let (riff, data) = (good.len() as u32 - 8, good.len() as u32 - 44);
    for (riff, data, damage) in [
        (riff - 8, data, Damage::WrongSize),
        (u32::MAX, u32::MAX, Damage::WrongSize),
        (0, 0, Damage::WrongSize),
        (1_036, 1_000, Damage::WrongSize),
        (riff + 8, data, Damage::WrongSize),
        (0x7FFF_FFFF, 0x7FFF_FF00, Damage::CutOff),
    ] {
        let file = scratch.write("bad.wav", with_size(with_size(good.clone(), 4, riff), 40, data));
        assert!(read(&file).unwrap() == (expected.clone(), Some(damage)), "sizes {riff} and {data}");
    }
}

#[test]
fn every_wav_encoding_gives_the_same_samples() {
    let scratch = Scratch::new();
    let (expected, _) = read(&scratch.write("a.wav", wav(&bursts(1), RATE, &[1.0]))).unwrap();
    let names = ["a", "PCM_24", "PCM_32", "FLOAT", "DOUBLE", "PCM_U8", "ULAW"];
    let files = names.map(|name| scratch.path(&format!("{name}.wav")));
    let Some(_) = peer("encode", &files) else { return };
    let widened = |audio: &[f32]| audio.iter().map(|&sample| sample.into()).collect::<Vec<f64>>();
    for (path, tolerance) in files[1..].iter().zip([0.0, 0.0, 0.0, 0.0, 0.008, 0.02]) {
        assert_close(
            &widened(&read(path).unwrap().0),
            &widened(&expected),
            tolerance,
            &path.display().to_string(),
        );
    }
}

#[test]
fn a_take_beyond_twelve_hours_is_refused_before_it_is_read() {
    let scratch = Scratch::new();
    let path = scratch.write("long.wav", with_size(wav(&[], 8_000, &[1.0]), 40, u32::MAX));
    // All but the header is a hole, which takes no room on most file systems.
    fs::File::options().write(true).open(&path).unwrap().set_len(13 * 3_600 * 16_000).unwrap();
    assert!(AudioReader::open(&path).is_err_and(|error| error.to_string().contains("limit of 12 hours")));
}

#[test]
fn rf64_is_read() {
    let plain = with_size(wav(&bursts(1), RATE, &[1.0]), 40, u32::MAX);
    let sizes = [plain.len() as u64 + 28, plain.len() as u64 - 44, RATE.into()].map(u64::to_le_bytes);
    let file =
        [b"RF64\xFF\xFF\xFF\xFFWAVEds64\x1C\0\0\0", sizes.as_flattened(), &[0; 4], &plain[12..]].concat();
    let (audio, damage) = read(&Scratch::new().write("long.wav", file)).unwrap();
    assert_eq!((audio.len(), damage), (RATE as usize, None));
}

#[test]
fn every_wiring_gives_the_mono_recording() {
    let scratch = Scratch::new();
    let audio =
        |gains: &[f32]| read_analysis_audio(scratch.write("a.wav", wav(&bursts(1), RATE, gains))).unwrap();
    let mono = audio(&[1.0]);
    assert_eq!(mono.len(), 16_000);
    let mixer: [f32; 32] = std::array::from_fn(|channel| f32::from(channel == 27));
    for gains in [&[1.0, 0.0][..], &[0.0, 1.0], &[1.0, -1.0], &[0.0, 0.0, 1.0, 0.0], &mixer] {
        assert!(audio(gains) == mono, "{gains:?}");
    }
}

#[test]
fn a_file_that_cannot_be_read_is_named_with_the_cause() {
    let scratch = Scratch::new();
    let good = wav(&bursts(1), RATE, &[1.0]);
    let mut random = fastrand::Rng::with_seed(2);
    let junk = [b"RIFF\0\0\0\0WAVE".to_vec(), b"JUNK\0\0\0\0".repeat(5_000)].concat();
    let cases: [(Vec<u8>, &str); 9] = [
        (Vec::new(), "empty"),
        (b"These are lyrics.".to_vec(), "is not WAV, FLAC"),
        ((0..300_000).map(|_| random.u8(..)).collect(), " not "),
        (good[..30].to_vec(), "cut off"),
        (good[..44].to_vec(), "cut off"),
        (with_size(good.clone(), 16, 0xFFFF_FFF0), "damaged"),
        (with_size(good.clone(), 24, 4_000_000), "sample rate of 4000000 Hz"),
        (with_size(good.clone(), 20, 1_000 << 16 | 1), "limit of 64 channels"),
        (junk, "limit of 4096 chunks"),
    ];
    for (contents, cause) in cases {
        let message =
            read(&scratch.write("take.wav", contents)).map(|(_, damage)| damage).unwrap_err().to_string();
        assert!(message.contains("take.wav: ") && message.contains(cause), "{message} lacks {cause:?}");
    }
}
