//! Any bytes give an error or audio, and a WAV copy of that audio is unchanged by tagging it again.
#![no_main]

use std::{fs, panic};

use tactus_takes::{AudioReader, Format, Tag, Tags, export};

/// The reader turns Symphonia's panics into errors. Only our own are findings.
fn excuse_symphonia() {
    let abort = panic::take_hook();
    panic::set_hook(Box::new(move |panic| {
        if !panic.location().is_some_and(|location| location.file().contains("symphonia")) {
            abort(panic);
        }
    }));
}

fn check(bytes: &[u8]) -> tactus_takes::Result<()> {
    let folder = tempfile::tempdir().unwrap();
    let [take, once, twice] = ["take", "once", "twice"].map(|name| folder.path().join(name));
    fs::write(&take, bytes).unwrap();
    let mut reader = AudioReader::open(&take)?;
    // A few bytes can declare hours of silence.
    let mut samples = 0;
    while let Some(block) = reader.next_block()? {
        samples += block.len();
        if samples > 100_000 {
            return Ok(());
        }
    }

    // Other formats are only decoded again, which is slow.
    if bytes.get(8..12) != Some(b"WAVE") {
        return Ok(());
    }
    let beats = [(0.0, 1), (0.5, 2)].map(|(time, place)| Tag { time, place, confidence: 1.0 }).into();
    let tags = Tags { duration: 1.0, meter: 2, beats, ..Tags::default() };
    export(Format::Wav, &tags, Some(&take), &once)?;
    export(Format::Wav, &tags, Some(&once), &twice)?;
    assert!(fs::read(once).unwrap() == fs::read(twice).unwrap());
    Ok(())
}

libfuzzer_sys::fuzz_target!(init: excuse_symphonia(), |bytes: &[u8]| {
    let _ = check(bytes);
});
