//! 16 kHz audio to what the networks make of it, a step at a time.

use std::collections::VecDeque;

use crate::attacks::{self, Attacks};
use crate::detector::{Detector, Presence};
use crate::features::{Frame, HOP, Leveller, MelAnalyser};
use crate::rhythm::Interpreter;
use crate::tracker::{COEFFICIENTS, STEP_FRAMES, STEP_SECONDS};
use crate::{Error, Model, Runtime};

/// Frames kept to bring a new network up to date: more than the shipped ones can remember.
const REMEMBERED_FRAMES: usize = 600;

/// One step's worth of listening.
#[derive(Clone)]
pub struct Heard {
    pub evidence: [f32; COEFFICIENTS],
    /// At the end of the step.
    pub presence: Presence,
    pub too_quiet: bool,
    /// The time of the step's first sharp attack, in seconds.
    pub attack: Option<f64>,
}

pub struct Ear {
    analyser: MelAnalyser,
    leveller: Leveller,
    model: Model,
    network: Box<dyn Runtime>,
    interpreter: Interpreter,
    evidence: Vec<[f32; COEFFICIENTS]>,
    detector: Detector,
    attacks: Attacks,
    steps: u64,
    /// Frames that wait for their step to fill, each with whether it was too quiet.
    frames: Vec<Frame>,
    quiet: Vec<bool>,
    remembered: VecDeque<Frame>,
}

impl Ear {
    /// `network` runs the `model`'s graph.
    pub fn new(model: &Model, network: Box<dyn Runtime>) -> Result<Self, Error> {
        Ok(Self {
            analyser: MelAnalyser::new(HOP),
            leveller: Leveller::default(),
            model: model.clone(),
            network,
            interpreter: Interpreter::default(),
            evidence: Vec::new(),
            detector: Detector::new()?,
            attacks: Attacks::default(),
            steps: 0,
            frames: Vec::new(),
            quiet: Vec::new(),
            remembered: VecDeque::new(),
        })
    }

    pub fn replace(&mut self, model: &Model, network: Box<dyn Runtime>) {
        (self.model, self.network) = (model.clone(), network);
        let outputs = self.network.run(self.remembered.make_contiguous());
        self.interpreter.hear(model.weights(), outputs, &mut self.evidence);
    }

    pub fn listen(&mut self, samples: &[f32], show: &mut dyn FnMut(&Frame), on_step: &mut dyn FnMut(&Heard)) {
        self.attacks.feed(samples);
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
        self.interpreter.hear(
            self.model.weights(),
            self.network.run(&self.frames[..ready]),
            &mut self.evidence,
        );
        let presences = self.detector.hear(&self.frames[..ready]);
        for (step, &evidence) in self.evidence.iter().enumerate() {
            let last = (step + 1) * STEP_FRAMES - 1;
            self.steps += 1;
            let end = self.steps as f64 * STEP_SECONDS - attacks::DELAY;
            let attack =
                self.attacks.found.drain(..self.attacks.found.partition_point(|&time| time < end)).next();
            on_step(&Heard { evidence, presence: presences[last], too_quiet: self.quiet[last], attack });
        }
        self.quiet.drain(..ready);
        self.remembered.extend(self.frames.drain(..ready));
        self.remembered.drain(..self.remembered.len().saturating_sub(REMEMBERED_FRAMES));
    }
}
