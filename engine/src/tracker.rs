//! What the controller asks of a tracker, and what it tells one.

use crate::network::Outputs;
use crate::params::Params;
use crate::prior::TempoPrior;

/// Turns the network's outputs into tempo and phase, a step at a time.
pub trait Tracker: Send {
    fn step(&mut self, outputs: &Outputs, context: &Context) -> Reading;
    /// The user tapped a beat `age` seconds before the end of the last step; after it, if that is negative.
    fn tap(&mut self, age: f64, params: &Params);
    /// Starts again from the user's taps.
    fn count_in(&mut self, count_in: &CountIn, params: &Params);
    /// Forgets the song.
    fn reset(&mut self);
}

/// What holds at one step.
pub struct Context<'a> {
    pub params: &'a Params,
    /// As in [`crate::Settings`].
    pub tightness: f32,
    pub tempo: TempoPrior,
    /// The beats in a bar, if the user has set them.
    pub meter: Option<u8>,
    /// Whether beats are being sent, so that a change of mind has a cost.
    pub is_counting: bool,
    /// The count, if a lone singer has counted it in.
    pub drums: Option<Drums>,
    pub is_resting: bool,
    /// Whether what sounds is not the source that the user chose.
    pub is_ignored: bool,
}

/// The count that a singer hears, and so tends to go with.
#[derive(Clone, Copy)]
pub struct Drums {
    /// At the end of this step.
    pub phase: f64,
    /// From 0 to 1, how far she has lately gone with it.
    pub share: f32,
}

/// A tracker's answer at the end of a step.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Reading {
    pub bpm: f64,
    /// The fraction of a beat since the last one.
    pub phase: f64,
    /// Whole beats since the downbeat, and the meter, from a tracker that counts bars by itself.
    pub place: Option<(u8, u8)>,
    /// The posterior probability that tempo and phase are right.
    pub probability: f32,
    /// That there is no beat at all.
    pub idle: f32,
    /// That the timing is free.
    pub freedom: f32,
    /// Whether it has left the beat that it followed a step ago.
    pub jumped: bool,
}

/// What a run of taps says. It does not say that the singer will keep to it.
#[derive(Clone, Copy, Debug)]
pub struct CountIn {
    pub bpm: f64,
    /// The deviation that the taps' scatter leaves in that tempo, as a fraction of it.
    pub tempo_error: f64,
    /// Seconds from the last beat to the end of the last step.
    pub age: f64,
    /// From a downbeat to that beat.
    pub beat: u8,
    /// The meter to count in until the music shows another.
    pub meter: u8,
}
