//! Speech that no model has heard.

use fastrand::Rng;
use tactus_synth::{Note, Singer, Take};

/// Words of uneven length, in phrases whose pitch slides and falls.
pub fn talk(seconds: f64, rate: u32, seed: u64) -> Take {
    let (rng, mut notes, mut time) = (&mut Rng::with_seed(seed), Vec::new(), 0.1);
    while time < seconds - 0.4 {
        let (length, pitch) = (0.09 + 0.22 * rng.f64().powi(2), 46.0 + 5.0 * rng.f32());
        let first = Note { level: 0.5 + 0.6 * rng.f32(), ..Note::new(time, time + 0.4 * length, pitch) };
        notes.extend([
            first,
            Note {
                start: first.end,
                end: time + length,
                pitch: pitch + 2.0 - 5.0 * rng.f32(),
                slurred: true,
                ..first
            },
        ]);
        time += length + if rng.u8(..9) == 0 { 0.2 + 0.3 * rng.f64() } else { 0.0 };
    }
    Take { samples: Singer::new(seed).sing(&notes, seconds, rate), rate, beats: Vec::new() }
}
