//! What the worker runs: a [`Follower`], or in tests something that fails on cue.

use tactus_engine::frontend::Frame;
use tactus_engine::{Control, Estimate, Follower, Model, Settings};

pub trait Listener {
    fn set_settings(&mut self, settings: Settings);
    /// `None` is the shipped model.
    fn set_model(&mut self, model: Option<&Model>) -> Result<(), String>;
    fn control(&mut self, control: Control) -> Estimate;
    fn feed(&mut self, mono: &[f32], publish: &mut dyn FnMut(Estimate), show: &mut dyn FnMut(&Frame));
}

pub type NewListener = fn(sample_rate: u32, Settings) -> Result<Box<dyn Listener>, String>;

pub fn follower(sample_rate: u32, settings: Settings) -> Result<Box<dyn Listener>, String> {
    Ok(Box::new(Follower::new(sample_rate, settings).map_err(|error| error.to_string())?))
}

impl Listener for Follower {
    fn set_settings(&mut self, settings: Settings) {
        Follower::set_settings(self, settings);
    }

    fn set_model(&mut self, model: Option<&Model>) -> Result<(), String> {
        let model = model.cloned().map_or_else(Model::live, Ok);
        model.and_then(|model| Follower::set_model(self, &model)).map_err(|error| error.to_string())
    }

    fn control(&mut self, control: Control) -> Estimate {
        Follower::control(self, control)
    }

    fn feed(&mut self, mono: &[f32], publish: &mut dyn FnMut(Estimate), show: &mut dyn FnMut(&Frame)) {
        self.feed_showing(mono, publish, show);
    }
}
