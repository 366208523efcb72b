//! Where each head lies among the network's outputs for one step.

use crate::math::COLUMN_MULTIPLE;

/// The HMM's timing modes: steady, then free.
pub const MODES: usize = 2;
/// The Fourier harmonics of the beat in which each mode's log-likelihood is given.
pub const HARMONICS: [u8; 8] = [0, 1, 2, 3, 4, 5, 6, 8];
pub const HARMONIC_CHANNELS: usize = 16;

/// For each mode and harmonic, its channels.
pub const EVIDENCE: usize = 0;
/// For each of [`BAR_BASES`] functions of phase and tempo, [`BAR_CHANNELS`] log-likelihoods of places in the bar.
pub const BAR: usize = EVIDENCE + MODES * HARMONICS.len() * HARMONIC_CHANNELS;
pub const BAR_BASES: usize = 7;
pub const BAR_CHANNELS: usize = 24;
/// For each mode, the logits of its [`MODE_GATES`] transition probabilities.
pub const GATES: usize = BAR + BAR_BASES * BAR_CHANNELS;
pub const MODE_GATES: usize = 5;
/// The logit of the music ending.
pub const ENDING: usize = GATES + MODES * MODE_GATES;
/// The logit of the bar starting again on another beat.
pub const BAR_SLIP: usize = ENDING + 1;

/// The beat activation: a logit for each frame of the step.
pub const BEAT: usize = BAR_SLIP + 1;
/// The downbeat activation: a logit for each frame of the step.
pub const DOWNBEAT: usize = BEAT + super::STEP_FRAMES;
/// Frames by which [`BEAT`] and [`DOWNBEAT`] trail the beat: an onset has to be heard first.
pub const ACTIVATION_DELAY: usize = 2;
/// The logits of "a lone voice began a note", of "by a leap up", and of "by a leap down".
pub const NOTE: usize = DOWNBEAT + super::STEP_FRAMES;
/// Frames by which those trail the note, whose pitch takes time to settle.
pub const NOTE_DELAY: usize = 4;
/// The logit of "a voice is singing".
pub const VOICE: usize = NOTE + 3;
/// The logit of "this has a beat", against silence, noise and talk.
pub const PULSE: usize = VOICE + 1;
/// The logit of "its timing is free".
pub const FREE: usize = PULSE + 1;
/// A softmax over [`TEMPO_CLASSES`] tempos, evenly spaced in the HMM's range.
pub const TEMPO: usize = FREE + 1;
pub const TEMPO_CLASSES: usize = 18;

pub const OUTPUTS: usize = (TEMPO + TEMPO_CLASSES).next_multiple_of(COLUMN_MULTIPLE);

/// Every head's value for one step.
pub type Outputs = [f32; OUTPUTS];
