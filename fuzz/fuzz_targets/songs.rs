//! Any bytes give an error, or a song, set list or groove that can be played, and survives being saved.
#![no_main]

use tactus_songs::{Groove, Part, SetList, Song};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let play = |part: Part| (-1..3).flat_map(move |bar| part.notes(bar, 1, 0.0..1.0)).count();
    _ = Groove::from_midi(bytes).map(|groove| play(Part::looped(&groove)));
    if let Ok(song) = Song::from_bytes(bytes) {
        _ = (song.plan(), song.part(None).map(play));
        assert_eq!(Song::from_bytes(song.to_json().as_bytes()).unwrap().rehearsals, song.rehearsals);
    }
    if let Ok(set) = SetList::from_bytes(bytes) {
        assert_eq!(SetList::from_bytes(set.to_json().as_bytes()).unwrap().entries.len(), set.entries.len());
    }
});
