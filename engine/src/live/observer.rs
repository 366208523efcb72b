//! 16 kHz audio to what the front end and the networks make of it, a step at a time.

use std::collections::VecDeque;

use crate::accents::{self, Timbre};
use crate::detector::{Detector, Presence};
use crate::frontend::melody::{MelodyReader, Sung};
use crate::frontend::onsets::{self, OnsetDetector};
use crate::frontend::{Agc, Frame, HOP, MelAnalyser, Stationarity, tame};
use crate::network::{Outputs, STEP_FRAMES, STEP_SAMPLES, STEP_SECONDS};
use crate::{Error, Runtime};

/// Frames kept to bring a new network up to date: more than the shipped ones can remember.
const REMEMBERED_FRAMES: usize = 600;

/// All that the controller is told about one step.
#[derive(Clone)]
pub struct Observation {
    pub outputs: Outputs,
    /// At the end of the step. A stationary sound is nothing at all.
    pub presence: Presence,
    /// The mean square.
    pub power: f32,
    pub too_quiet: bool,
    /// Whether the input has lately stayed far under what a singer at the microphone gives.
    pub is_distant: bool,
    /// Whether the level has lately dipped, and so the sound is not merely a steady one that has just begun.
    pub has_dipped: bool,
    /// The time of the step's first sharp onset, in seconds.
    pub onset: Option<f64>,
    pub timbre: Timbre,
    /// Only if the observer has been asked for it.
    pub sung: Option<Sung>,
}

/// What is known of a frame besides its bands.
#[derive(Clone, Copy)]
struct Level {
    too_quiet: bool,
    is_distant: bool,
    is_stationary: bool,
    has_dipped: bool,
    timbre: Timbre,
}

pub struct Observer {
    analyser: MelAnalyser,
    agc: Agc,
    stationarity: Stationarity,
    network: Box<dyn Runtime>,
    detector: Detector,
    onsets: OnsetDetector,
    melody: Option<MelodyReader>,
    /// Those of steps that have not been observed yet.
    samples: Vec<f32>,
    steps: u64,
    /// Frames that wait for their step to fill.
    frames: Vec<Frame>,
    levels: Vec<Level>,
    remembered: VecDeque<Frame>,
}

impl Observer {
    pub fn new(network: Box<dyn Runtime>) -> Result<Self, Error> {
        Ok(Self {
            analyser: MelAnalyser::new(HOP),
            agc: Agc::default(),
            stationarity: Stationarity::default(),
            network,
            detector: Detector::new()?,
            onsets: OnsetDetector::default(),
            melody: None,
            samples: Vec::new(),
            steps: 0,
            frames: Vec::new(),
            levels: Vec::new(),
            remembered: VecDeque::new(),
        })
    }

    pub fn read_melody(&mut self, is_wanted: bool) {
        self.melody = is_wanted.then(|| self.melody.take().unwrap_or_default());
    }

    pub fn replace(&mut self, network: Box<dyn Runtime>) {
        self.network = network;
        self.network.run(self.remembered.make_contiguous());
    }

    pub fn feed(
        &mut self,
        samples: &[f32],
        show: &mut dyn FnMut(&Frame),
        on_step: &mut dyn FnMut(&Observation),
    ) {
        self.onsets.feed(samples);
        self.samples.extend(samples);
        self.analyser.feed(samples, |power| {
            let frame = self.agc.level(power);
            show(&frame);
            self.frames.push(frame);
            self.levels.push(Level {
                too_quiet: self.agc.too_quiet(),
                is_distant: self.agc.is_distant(),
                is_stationary: self.stationarity.push(power),
                has_dipped: self.stationarity.has_dipped(),
                timbre: accents::timbre(power),
            });
        });
        let ready = self.frames.len() / STEP_FRAMES * STEP_FRAMES;
        if ready == 0 {
            return;
        }
        let presences = self.detector.run(&self.frames[..ready]);
        for (step, &outputs) in self.network.run(&self.frames[..ready]).iter().enumerate() {
            let last = (step + 1) * STEP_FRAMES - 1;
            self.steps += 1;
            let (found, end) = (&mut self.onsets.found, self.steps as f64 * STEP_SECONDS - onsets::DELAY);
            let onset = found.drain(..found.partition_point(|&time| time < end)).next();
            let Level { too_quiet, is_distant, is_stationary, has_dipped, mut timbre } = self.levels[last];
            for earlier in &self.levels[step * STEP_FRAMES..last] {
                crate::math::add_scaled(&mut timbre, &earlier.timbre, 1.0);
            }
            let presence = if is_stationary { Presence::default() } else { presences[last] };
            let power = timbre.iter().sum::<f32>() / STEP_FRAMES as f32;
            let samples = self.samples[..(step + 1) * STEP_SAMPLES as usize].last_chunk();
            let sung =
                self.melody.as_mut().zip(samples).map(|(own, samples)| own.next(&samples.map(tame), &timbre));
            on_step(&Observation {
                outputs,
                presence,
                power,
                too_quiet,
                is_distant,
                has_dipped,
                onset,
                timbre,
                sung,
            });
        }
        self.levels.drain(..ready);
        self.samples.drain(..ready * HOP);
        self.remembered.extend(self.frames.drain(..ready));
        self.remembered.drain(..self.remembered.len().saturating_sub(REMEMBERED_FRAMES));
    }
}
