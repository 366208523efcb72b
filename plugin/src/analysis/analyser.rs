//! What the worker runs: a [`Follower`], which tests wrap so that it fails on cue.

use tactus_engine::Follower;
use tactus_engine::frontend::Frame;
use tactus_engine::live::Forecast;

use crate::chunk::Press;

pub trait Analyser {
    fn follower(&mut self) -> &mut Follower;
    fn press(&mut self, press: Press) -> Forecast;
    fn feed(&mut self, mono: &[f32], publish: &mut dyn FnMut(Forecast), show: &mut dyn FnMut(&Frame));
}

pub type NewAnalyser = fn(sample_rate: u32) -> Result<Box<dyn Analyser>, tactus_engine::Error>;

pub fn follower(sample_rate: u32) -> Result<Box<dyn Analyser>, tactus_engine::Error> {
    Ok(Box::new(Follower::new(sample_rate, Default::default())?))
}

impl Analyser for Follower {
    fn follower(&mut self) -> &mut Follower {
        self
    }

    fn press(&mut self, Press { cue, age }: Press) -> Forecast {
        self.cue(cue, age)
    }

    fn feed(&mut self, mono: &[f32], publish: &mut dyn FnMut(Forecast), show: &mut dyn FnMut(&Frame)) {
        self.forecast(mono, publish, show);
    }
}
