//! Audio in, estimates out: the one path behind the plugin, the command line and every score.

mod anchor;
mod attention;
mod conductor;
mod confidence;
mod corrections;
mod ear;
mod taps;
mod tempo_fit;

pub(crate) use attention::Attention;
pub use conductor::Conductor;
pub use ear::{Ear, Heard};

use crate::features::{Frame, HOP};
use crate::tracker::STEP_FRAMES;
use crate::{Control, Error, Estimate, Model, Resampler, Runtime, Settings};

/// Input is taken this many samples at a time, so that a long block needs no more memory than a short one.
const PIECE: usize = 1 << 17;

/// Finds the beat in audio as it arrives. It allocates, so it belongs on a worker thread.
pub struct Follower {
    sample_rate: f64,
    resampler: Resampler,
    resampled: Vec<f32>,
    ear: Ear,
    conductor: Conductor,
    fed: u64,
    steps: u64,
}

impl Follower {
    pub fn new(sample_rate: u32, settings: Settings) -> Result<Self, Error> {
        Self::with_model(sample_rate, settings, &Model::live()?)
    }

    pub fn with_model(sample_rate: u32, settings: Settings, model: &Model) -> Result<Self, Error> {
        Self::with_runtime(sample_rate, settings, model, Box::new(model.stream()?))
    }

    #[doc(hidden)]
    pub fn with_runtime(
        sample_rate: u32,
        settings: Settings,
        model: &Model,
        runtime: Box<dyn Runtime>,
    ) -> Result<Self, Error> {
        Ok(Self {
            sample_rate: sample_rate.into(),
            resampler: Resampler::new(sample_rate)?,
            resampled: Vec::new(),
            ear: Ear::new(model, runtime)?,
            conductor: Conductor::new(settings),
            fed: 0,
            steps: 0,
        })
    }

    /// Takes effect at the end of the audio fed so far.
    pub fn set_settings(&mut self, settings: Settings) {
        self.conductor.set_settings(settings);
    }

    /// Goes on with another model, which first hears the recent past, so that the count is not disturbed.
    pub fn set_model(&mut self, model: &Model) -> Result<(), Error> {
        self.ear.replace(model, Box::new(model.stream()?));
        Ok(())
    }

    /// Presses a control at the end of the audio fed so far, and gives the estimate just after.
    pub fn control(&mut self, control: Control) -> Estimate {
        self.conductor.control(control, self.fed as f64 / self.sample_rate);
        self.conductor.estimate(self.fed, self.sample_rate)
    }

    /// Publishes an estimate for every 100 ms of audio. They are the same however it is cut into blocks.
    pub fn feed(&mut self, mono: &[f32], publish: impl FnMut(Estimate)) {
        self.feed_showing(mono, publish, |_| {});
    }

    /// Like [`Self::feed`], and shows each 20 ms log-mel frame, whose values run from 0 to 1.
    pub fn feed_showing(
        &mut self,
        mono: &[f32],
        mut publish: impl FnMut(Estimate),
        mut show: impl FnMut(&Frame),
    ) {
        self.fed += mono.len() as u64;
        for piece in mono.chunks(PIECE) {
            self.resampled.clear();
            self.resampler.feed(piece, &mut self.resampled);
            self.ear.listen(&self.resampled, &mut show, &mut |heard| {
                self.conductor.step(heard);
                self.steps += 1;
                let samples = self.resampler.input_needed(self.steps * (STEP_FRAMES * HOP) as u64);
                publish(self.conductor.estimate(samples, self.sample_rate));
            });
        }
    }
}
