//! The sounds of a stage that are not the song.

use tactus_engine::frontend::Frame;

use crate::augment;
use crate::corpus::Clip;
use crate::example::Playback;
use crate::random::{Draw, Rng};

/// Clips of each kind. Any may be empty.
#[derive(Default)]
pub struct Venue {
    pub crowds: Vec<Clip>,
    pub applause: Vec<Clip>,
    /// Each holds one chord throughout.
    pub chords: Vec<Clip>,
}

/// `frames` frames of one of `clips`, at some pitch and often in a room. Without clips there are none.
pub(crate) fn play(clips: &[Clip], frames: usize, rng: &mut Rng) -> Vec<Frame> {
    let Some(clip) = rng.choice(clips) else { return Vec::new() };
    let (start, speed) = (f64::from(rng.between(-2.0..3.0).max(0.0)), f64::from(rng.between(0.8..1.1)));
    let mut power = Playback::new(clip, start, frames, |_| speed).power(clip);
    augment::shift_pitch(&mut power, rng.between(-3.0..3.0));
    if rng.bool() {
        augment::room(&mut power, rng);
    }
    power
}
