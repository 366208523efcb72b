//! The live path: audio in, and beats out as they fall due.

mod bar_pattern;
mod bars;
mod confidence;
mod controller;
mod corrections;
mod count;
mod count_in;
mod echo;
mod estimate;
mod flywheel;
mod follower;
mod foreground;
mod observer;
mod overrides;
mod press;
mod ramp;
mod tempo_fit;
mod transport;

pub use self::controller::Controller;
pub use self::estimate::{Estimate, Forecast, State};
pub use self::flywheel::{Beat, Event, Flywheel, Pulse, TICKS_PER_BEAT};
pub use self::follower::Follower;
pub use self::observer::{Observation, Observer};
pub use self::press::{Control, Cue};
use crate::{Error, Settings, Timing};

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
        Self { flywheel: Flywheel::new(sample_rate), follower, fed: 0 }
    }

    pub fn set_settings(&mut self, settings: Settings) {
        self.follower.set_settings(settings);
    }

    /// As [`Follower::set_timing`].
    pub fn set_timing(&mut self, timing: Timing) {
        self.follower.set_timing(timing);
    }

    /// Presses a control at the end of the audio fed so far.
    pub fn control(&mut self, control: Control) {
        self.cue(Cue::Control(control));
    }

    /// Gives a cue at the end of the audio fed so far.
    pub fn cue(&mut self, cue: Cue) {
        self.flywheel.follow(self.follower.cue(cue, 0.0));
    }

    /// Gives the beats that fall within `mono`, which may have any length.
    pub fn feed(&mut self, mono: &[f32], mut on_beat: impl FnMut(Beat)) {
        self.play(mono, |event| event.beat().into_iter().for_each(&mut on_beat));
    }

    /// Like [`Self::feed`], with all else that the flywheel gives.
    #[doc(hidden)]
    pub fn play(&mut self, mono: &[f32], mut on_event: impl FnMut(Event)) {
        let Self { follower, flywheel, fed } = self;
        *fed += mono.len() as u64;
        let publish = |forecast: Forecast| {
            flywheel.play_to(forecast.estimate.heard.min(*fed), &mut on_event);
            flywheel.follow(forecast);
        };
        follower.forecast(mono, publish, |_| {});
        flywheel.play_to(*fed, on_event);
    }

    /// To change its model or its song. Audio and cues have to go through `self`.
    #[doc(hidden)]
    pub fn follower(&mut self) -> &mut Follower {
        &mut self.follower
    }

    #[doc(hidden)]
    pub fn forecast(&self) -> Option<Forecast> {
        self.flywheel.forecast()
    }

    /// The newest estimate that has taken effect.
    pub fn estimate(&self) -> Option<Estimate> {
        self.flywheel.estimate()
    }
}
