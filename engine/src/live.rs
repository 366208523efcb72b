//! The whole live path on one thread.

use crate::{Beat, Control, Error, Estimate, Flywheel, Follower, Settings};

/// A [`Follower`] driving a [`Flywheel`]: audio in, and the very beats that the plugin sends out.
pub struct Live {
    follower: Follower,
    flywheel: Flywheel,
    fed: u64,
}

impl Live {
    pub fn new(sample_rate: u32, settings: Settings) -> Result<Self, Error> {
        Ok(Self::with_follower(Follower::new(sample_rate, settings)?, sample_rate))
    }

    /// Runs a follower that was made for `sample_rate` and has heard nothing yet.
    pub fn with_follower(follower: Follower, sample_rate: u32) -> Self {
        Self { follower, flywheel: Flywheel::new(sample_rate), fed: 0 }
    }

    pub fn set_settings(&mut self, settings: Settings) {
        self.follower.set_settings(settings);
    }

    /// Presses a control at the end of the audio fed so far.
    pub fn control(&mut self, control: Control) {
        self.flywheel.schedule(self.follower.control(control));
    }

    /// Gives the beats that fall within `mono`, which may have any length.
    pub fn feed(&mut self, mono: &[f32], mut on_beat: impl FnMut(Beat)) {
        let Self { follower, flywheel, fed } = self;
        *fed += mono.len() as u64;
        follower.feed(mono, |estimate| {
            flywheel.run_to(estimate.heard.min(*fed), &mut on_beat);
            flywheel.schedule(estimate);
        });
        flywheel.run_to(*fed, on_beat);
    }

    /// The newest estimate that has taken effect.
    pub fn estimate(&self) -> Option<Estimate> {
        self.flywheel.estimate()
    }
}
