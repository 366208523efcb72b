//! Two hosts behind one interface, and the live path to compare them with.

// Hosts load foreign code.
#![allow(unsafe_code)]

mod clap;
pub mod gig;
mod microphone;
#[path = "../../engine/tests/follower/talk.rs"]
mod talk;
mod tempo;
mod tools;
mod vst3;

use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::path::PathBuf;
use std::sync::{RwLock, RwLockReadGuard, RwLockWriteGuard};
use std::time::{Duration, Instant};

use tactus_engine::{Downmix, Follower, Live, Model, Settings};

pub use self::clap::Clap;
pub use self::microphone::microphone;
pub use self::tempo::{TempoApi, requested_tempo};
pub use self::tools::{Process, Xvfb, are_installed, eventually};
pub use self::vst3::Vst3;

pub const MAX_BLOCK: usize = 4096;
pub const DOWNBEAT: u8 = 36;
pub const BEAT: u8 = 37;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Note {
    pub sample: u64,
    pub key: u8,
    pub is_on: bool,
}

/// Saves and loads the state, as JSON, from any thread. It must not outlive its host.
pub trait Storage: Send {
    fn save(&self) -> Vec<u8>;
    fn load(&self, state: &[u8]) -> bool;
}

pub trait Host {
    /// What to claim from the next activation on. At first a host claims to be bouncing.
    fn set_offline(&mut self, is_offline: bool);
    /// Deactivates first if need be. Samples count from zero again.
    fn activate(&mut self, sample_rate: u32);
    fn reset(&mut self);
    /// Starts the transport at a sample of the timeline. It is stopped until then.
    fn locate(&mut self, sample: i64);
    /// Runs a stereo block, and adds its notes, timed from the block's start.
    fn process(&mut self, input: [&mut [f32]; 2], output: [&mut [f32]; 2], notes: &mut Vec<Note>);
    fn storage(&self) -> Box<dyn Storage>;

    fn save(&mut self) -> Vec<u8> {
        self.storage().save()
    }

    fn load(&mut self, state: &[u8]) -> bool {
        self.storage().load(state)
    }

    /// Plays a take in blocks of the given sizes, at once or paced at a sample rate. Checks that the
    /// audio comes back bit for bit, and gives the sample and key of each note-on.
    fn play(
        &mut self,
        channels: [&[f32]; 2],
        block: &mut dyn FnMut() -> usize,
        pace: Option<u32>,
    ) -> Vec<(u64, u8)> {
        let (mut done, mut notes, mut played, began) = (0, Vec::new(), Vec::new(), Instant::now());
        while done < channels[0].len() {
            let end = channels[0].len().min(done + block());
            if let Some(rate) = pace {
                std::thread::sleep(
                    Duration::from_secs_f64(done as f64 / f64::from(rate)).saturating_sub(began.elapsed()),
                );
            }
            let mut input = channels.map(|channel| channel[done..end].to_vec());
            let mut output = [(); 2].map(|()| vec![9.0; end - done]);
            self.process(
                input.each_mut().map(Vec::as_mut_slice),
                output.each_mut().map(Vec::as_mut_slice),
                &mut notes,
            );
            for (sent, got) in channels.iter().zip(&output) {
                assert!(sent[done..end].iter().zip(got).all(|(sent, got)| sent.to_bits() == got.to_bits()));
            }
            played.extend(
                notes.drain(..).filter(|note| note.is_on).map(|note| (done as u64 + note.sample, note.key)),
            );
            done = end;
        }
        played
    }

    /// Plays a mono take on both channels, as fast as can be.
    fn bounce(&mut self, mono: &[f32]) -> Vec<(u64, u8)> {
        self.play([mono; 2], &mut || 512, None)
    }
}

/// Each format's host, active at `sample_rate`.
pub fn both(sample_rate: u32) -> impl Iterator<Item = Box<dyn Host>> {
    let formats: [fn() -> Box<dyn Host>; 2] = [|| Box::new(Clap::default()), || Box::new(Vst3::default())];
    formats.into_iter().map(move |new| {
        let mut host = new();
        host.activate(sample_rate);
        host
    })
}

/// The notes for the beats that `tactus follow` gives.
pub fn followed(mono: &[f32], sample_rate: u32, settings: Settings) -> Vec<(u64, u8)> {
    followed_with(&Model::live().unwrap(), mono, sample_rate, settings)
}

pub fn followed_with(model: &Model, mono: &[f32], sample_rate: u32, settings: Settings) -> Vec<(u64, u8)> {
    let (mut downmix, mut notes) = (Downmix::new(sample_rate), Vec::new());
    let mono: Vec<_> = mono.iter().map(|&sample| downmix.mix([sample])).collect();
    let mut live =
        Live::with_follower(Follower::with_model(sample_rate, settings, model).unwrap(), sample_rate);
    live.feed(&mono, |beat| notes.push((beat.sample, if beat.place == 1 { DOWNBEAT } else { BEAT })));
    notes
}

/// The library that `cargo xtask bundle` copies into each bundle. Cargo builds it beside this test.
fn library() -> PathBuf {
    std::env::current_exe().unwrap().with_file_name(format!("{DLL_PREFIX}tactus_plugin{DLL_SUFFIX}"))
}

static PROCESS: RwLock<()> = RwLock::new(());

/// Every test holds this or [`alone`], so that one can count the process's threads or have a quiet core.
pub fn among_others() -> RwLockReadGuard<'static, ()> {
    PROCESS.read().unwrap_or_else(|poisoned| poisoned.into_inner())
}

pub fn alone() -> RwLockWriteGuard<'static, ()> {
    PROCESS.write().unwrap_or_else(|poisoned| poisoned.into_inner())
}
