//! What the audio thread shows to other threads.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use atomic_float::AtomicF32;
use tactus_engine::{Cue, Estimate};

use crate::analysis::Lag;
use crate::outputs::Steering;

/// The audio thread's state at the end of a block. Times are in seconds since the last reset.
#[derive(Clone, Copy, Debug, Default)]
pub struct Reading {
    pub now: f64,
    pub estimate: Option<Estimate>,
    /// Beats since the last downbeat, while beats are sent.
    pub position: Option<f64>,
    /// Where the host is playing, in seconds on its own timeline.
    pub timeline: Option<f64>,
    pub plays_tags: bool,
    /// While the user is listening to the take: where in it a block began, in seconds, and when.
    pub audition: Option<(f64, Instant)>,
    pub held: bool,
    /// The Wait or End that is in force.
    pub halt: Option<Cue>,
    /// In a rehearsed song, from 0.
    pub bar: Option<i32>,
    pub is_lost: bool,
    pub nudge_ms: i16,
    pub lag: Option<Lag>,
    pub clock_is_running: bool,
    pub steering: Option<Steering>,
    /// The time and place of the latest beats, in no order.
    pub past_beats: [Option<(f64, u8)>; 32],
}

#[derive(Default)]
pub struct AudioStatus {
    /// The input's peak, falling back slowly.
    pub level: AtomicF32,
    /// The host has a way to be asked for a tempo.
    pub host_takes_tempo: AtomicBool,
    /// The audio thread has caught a panic.
    pub has_crashed: AtomicBool,
    /// The standalone keeps the microphone out of the speakers unless asked.
    pub mutes_input: AtomicBool,
    /// The standalone is about to end its audio: end every note and stop the clock.
    pub is_closing: AtomicBool,
}

impl AudioStatus {
    pub fn mute_input(&self, channels: &mut [&mut [f32]]) {
        if self.mutes_input.load(Relaxed) {
            channels.iter_mut().for_each(|channel| channel.fill(0.0));
        }
    }
}
