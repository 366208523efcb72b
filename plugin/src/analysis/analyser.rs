//! What the worker runs: a [`Follower`], which tests wrap so that it fails on cue.

use tactus_engine::frontend::Frame;
use tactus_engine::{Control, Estimate, Follower};

use crate::chunk::Press;

pub trait Analyser {
    fn follower(&mut self) -> &mut Follower;
    fn press(&mut self, press: Press) -> Estimate;
    fn feed(&mut self, mono: &[f32], publish: &mut dyn FnMut(Estimate), show: &mut dyn FnMut(&Frame));
}

pub type NewAnalyser = fn(sample_rate: u32) -> Result<Box<dyn Analyser>, tactus_engine::Error>;

pub fn follower(sample_rate: u32) -> Result<Box<dyn Analyser>, tactus_engine::Error> {
    Ok(Box::new(Follower::new(sample_rate, Default::default())?))
}

impl Analyser for Follower {
    fn follower(&mut self) -> &mut Follower {
        self
    }

    fn press(&mut self, Press { control, age }: Press) -> Estimate {
        if control == Control::Tap { self.tap(age) } else { self.control(control) }
    }

    fn feed(&mut self, mono: &[f32], publish: &mut dyn FnMut(Estimate), show: &mut dyn FnMut(&Frame)) {
        self.feed_showing(mono, publish, show);
    }
}
