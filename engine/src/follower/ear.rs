//! 16 kHz audio to what the networks make of it, a step at a time.

use std::collections::VecDeque;

use crate::features::{Frame, HOP, Leveller, MelAnalyser};
use crate::math::sigmoid;
use crate::network::{Outputs, VOICE};
use crate::tracker::STEP_FRAMES;
use crate::{Error, Runtime};

/// Frames kept to bring a new network up to date: more than the shipped ones can remember.
const REMEMBERED_FRAMES: usize = 600;

/// One step's worth of listening.
#[derive(Clone)]
pub struct Heard {
    pub outputs: [Outputs; STEP_FRAMES],
    /// The probability that a voice is singing.
    pub singing: f32,
    /// The probability that instruments are playing.
    pub band: f32,
    pub too_quiet: bool,
}

pub struct Ear {
    analyser: MelAnalyser,
    leveller: Leveller,
    network: Box<dyn Runtime>,
    /// Frames that wait for their step to fill, each with whether it was too quiet.
    frames: Vec<Frame>,
    quiet: Vec<bool>,
    remembered: VecDeque<Frame>,
}

impl Ear {
    pub fn new(network: Box<dyn Runtime>) -> Result<Self, Error> {
        Ok(Self {
            analyser: MelAnalyser::new(HOP),
            leveller: Leveller::default(),
            network,
            frames: Vec::new(),
            quiet: Vec::new(),
            remembered: VecDeque::new(),
        })
    }

    pub fn replace(&mut self, network: Box<dyn Runtime>) {
        self.network = network;
        self.network.run(self.remembered.make_contiguous());
    }

    pub fn listen(&mut self, samples: &[f32], mut show: impl FnMut(&Frame), mut on_step: impl FnMut(&Heard)) {
        self.analyser.feed(samples, |power| {
            let frame = self.leveller.level(power);
            show(&frame);
            self.frames.push(frame);
            self.quiet.push(self.leveller.too_quiet());
        });
        let ready = self.frames.len() / STEP_FRAMES * STEP_FRAMES;
        if ready == 0 {
            return;
        }
        let outputs = self.network.run(&self.frames[..ready]).as_chunks::<STEP_FRAMES>().0;
        for ((outputs, frames), quiet) in
            outputs.iter().zip(self.frames.chunks(STEP_FRAMES)).zip(self.quiet.chunks(STEP_FRAMES))
        {
            let singing = sigmoid(outputs[STEP_FRAMES - 1][VOICE]);
            let band = f32::from(frames.as_flattened().iter().any(|&band| band > 0.45));
            on_step(&Heard { outputs: *outputs, singing, band, too_quiet: quiet[STEP_FRAMES - 1] });
        }
        self.quiet.drain(..ready);
        self.remembered.extend(self.frames.drain(..ready));
        self.remembered.drain(..self.remembered.len().saturating_sub(REMEMBERED_FRAMES));
    }
}
