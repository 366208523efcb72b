//! Any bytes give an error, or beats that are in order and survive being written and read again.
#![no_main]

use tactus_takes::{read_beats, read_spans, write_beats};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    let _ = read_spans(&file);
    let Ok(beats) = read_beats(&file) else { return };
    assert!(beats.is_sorted_by(|earlier, later| earlier.time < later.time));
    assert!(beats.iter().all(|beat| beat.time.is_finite() && beat.place != Some(0)));

    write_beats(&file, &beats).unwrap();
    let again = read_beats(&file).unwrap();
    assert!(beats.iter().all(|beat| again.iter().any(|other| (other.time - beat.time).abs() < 0.001)));
});
