//! Beats for a whole take, where what comes later may explain what came before.

mod bar_pattern;
mod evidence;
mod fermata;
mod fit;
mod path;
mod pins;
mod places;
mod ritardando;
mod rounded;
mod salience;
mod smoother;
mod songs;
mod steady_grid;
mod tatums;
mod timing;

use std::ops::Range;

pub use self::evidence::Evidence;
use self::evidence::Sound;
pub use self::pins::{Guide, Pin, PinError};
use self::smoother::Smoother;
use crate::accents::{self, Timbre};
use crate::detector::{Detector, Presence};
use crate::frontend::onsets::OnsetDetector;
use crate::frontend::{ActivityGate, Agc, FRAME_SECONDS, Frame, HOP, MelAnalyser, Stationarity};
use crate::fusion::{FusionTrace, SpeechStream};
use crate::math::lerp;
use crate::network::{PackedKernel, Pass, STEP_FRAMES};
use crate::tatum::{Cue, CueReader, TatumNetwork};
use crate::{Error, Model, Resampler, SAMPLE_RATE, Settings};

/// Steps that the network runs over at a time, besides the context on either side.
const WINDOW_STEPS: usize = 3000;
/// Silence heard after the end, so that the last note's evidence is all in.
const TAIL_SAMPLES: usize = SAMPLE_RATE as usize / 2;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TaggedBeat {
    /// In seconds.
    pub time: f64,
    /// The place in the bar, from 1.
    pub place: u8,
    /// The chance that it is right, from 0 to 1.
    pub confidence: f32,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Tagged {
    pub beats: Vec<TaggedBeat>,
    /// The commonest bar length.
    pub meter: u8,
    /// Where a voice sings, in seconds.
    pub sung: Vec<Range<f64>>,
}

struct Level {
    /// The mean square.
    power: f32,
    is_stationary: bool,
    has_dipped: bool,
}

/// Takes a recording block by block, in bounded memory.
pub struct Tagger {
    settings: Settings,
    model: Model,
    sample_rate: f64,
    fed: u64,
    resampler: Resampler,
    resampled: Vec<f32>,
    analyser: MelAnalyser,
    agc: Agc,
    stationarity: Stationarity,
    /// Frames yet to be run, after `context` steps that have been.
    frames: Vec<Frame>,
    context: usize,
    /// For a deep model, the speech features of each step of `frames`, which they trail by up to a window.
    speech: SpeechStream,
    pass: Pass,
    detector: Detector,
    activity: ActivityGate,
    onsets: OnsetDetector,
    smoother: Smoother,
    tatum_network: TatumNetwork,
    cue_reader: CueReader,
    /// For each step that has been run.
    cues: Vec<Cue>,
    /// For each frame so far.
    levels: Vec<Level>,
    /// For each step so far.
    timbres: Vec<Timbre>,
    /// For each frame that has been run, whether a voice sings.
    singing: Vec<bool>,
}

impl Tagger {
    pub fn new(sample_rate: u32, settings: Settings) -> Result<Self, Error> {
        Self::with_model(sample_rate, settings, &Model::take()?)
    }

    pub fn with_model(sample_rate: u32, settings: Settings, model: &Model) -> Result<Self, Error> {
        let settings = settings.within_limits();
        Ok(Self {
            settings,
            model: model.clone(),
            sample_rate: sample_rate.into(),
            fed: 0,
            resampler: Resampler::new(sample_rate)?,
            resampled: Vec::new(),
            analyser: MelAnalyser::new(HOP),
            agc: Agc::default(),
            frames: Vec::new(),
            context: 0,
            speech: SpeechStream::default(),
            pass: Pass::default(),
            stationarity: Stationarity::default(),
            detector: Detector::new()?,
            activity: ActivityGate::default(),
            onsets: OnsetDetector::default(),
            smoother: Smoother::new(settings, model.params()),
            tatum_network: TatumNetwork::shipped()?,
            cue_reader: CueReader::default(),
            cues: Vec::new(),
            levels: Vec::new(),
            timbres: Vec::new(),
            singing: Vec::new(),
        })
    }

    /// Lets its evidence be [smoothed again](Evidence::smoothed_with), for 3 MB more a minute.
    #[doc(hidden)]
    pub fn keeping_outputs(mut self) -> Self {
        self.smoother.keep_outputs();
        self
    }

    pub fn feed(&mut self, mono: &[f32]) {
        self.fed += mono.len() as u64;
        for piece in mono.chunks(1 << 15) {
            self.resampler.feed(piece, &mut self.resampled);
            self.analyse();
            while self.steps_ready() >= self.context + WINDOW_STEPS + self.model.weights().future() {
                self.run_network(WINDOW_STEPS);
            }
        }
    }

    pub fn finish(self) -> Tagged {
        self.into_evidence().fit(&[]).expect("only pins can fail")
    }

    /// Ends the take, and keeps what is needed to fit its beats through pins, as often as those change.
    pub fn into_evidence(mut self) -> Evidence {
        self.resampler.finish(&mut self.resampled);
        self.resampled.extend([0.0; TAIL_SAMPLES]);
        self.analyse();
        if let Some((speech, _)) = &self.model.deep {
            self.speech.finish(&**speech);
        }
        self.run_network(self.steps_ready() - self.context);

        let duration = self.fed as f64 / self.sample_rate;
        let (steps, outputs) = self.smoother.finish();
        let evidence = Evidence {
            settings: self.settings,
            duration,
            steps,
            outputs,
            cues: self.cues,
            timbres: self.timbres,
            onsets: self.onsets.found.into(),
            sung: spans(&self.singing, duration),
        };
        evidence.revised_with(&self.tatum_network, &self.model.params())
    }

    fn analyse(&mut self) {
        self.onsets.feed(&self.resampled);
        self.analyser.feed(&self.resampled, |power| {
            let step = self.levels.len() / STEP_FRAMES;
            self.timbres.resize(step + 1, Timbre::default());
            crate::math::add_scaled(&mut self.timbres[step], &accents::timbre(power), 1.0);
            let (is_stationary, has_dipped) = (self.stationarity.push(power), self.stationarity.has_dipped());
            self.levels.push(Level { power: power.iter().sum(), is_stationary, has_dipped });
            if is_stationary {
                // It took this long to tell, but the sound was the same throughout.
                let start = self.levels.len().saturating_sub(Stationarity::FRAMES);
                self.levels[start..].iter_mut().for_each(|level| level.is_stationary = true);
            }
            self.frames.push(self.agc.level(power));
        });
        if let Some((speech, _)) = &self.model.deep {
            self.speech.feed(&**speech, &self.resampled);
        }
        self.resampled.clear();
    }

    fn steps_ready(&self) -> usize {
        let speech = self.model.deep.as_ref().map(|(speech, _)| self.speech.features.len() / speech.width());
        (self.frames.len() / STEP_FRAMES).min(speech.unwrap_or(usize::MAX))
    }

    fn run_network(&mut self, count: usize) {
        let weights = self.model.weights();
        let kernel = &mut PackedKernel { packed: self.model.packed(), scratch: &mut Vec::new() };
        let end = self.context + count;
        let (reach, kept) = (self.steps_ready().min(end + weights.future()), weights.past().min(end));
        let window = &self.frames[..reach * STEP_FRAMES];
        self.pass.infer_front(kernel, weights, window);
        self.pass.finish_on(kernel, weights, None);
        if let Some((speech, fusion)) = &self.model.deep {
            // The network errs in different places with and without the speech features, so both runs count.
            let alone = std::mem::take(&mut self.pass.outputs);
            let features = &self.speech.features[..reach * speech.width()];
            fusion.front(weights, window, features, &mut self.pass, &mut FusionTrace::default());
            self.pass.finish_on(kernel, weights, None);
            let share = self.model.params().fused_share;
            let pairs = self.pass.outputs.as_flattened_mut().iter_mut().zip(alone.as_flattened());
            pairs.for_each(|(fused, &alone)| *fused = lerp(alone, *fused, share));
            self.speech.features.drain(..(end - kept) * speech.width());
        }
        let outputs = &self.pass.outputs[self.context..end];
        let presences = self.detector.run(&window[self.context * STEP_FRAMES..end * STEP_FRAMES]);
        for (outputs, presences) in outputs.iter().zip(presences.chunks(STEP_FRAMES)) {
            let levels = &self.levels[self.singing.len()..][..STEP_FRAMES];
            let Level { is_stationary, has_dipped, .. } = levels[STEP_FRAMES - 1];
            self.singing.extend(presences.iter().map(|presence| presence.singing > 0.5 && !is_stationary));
            let presence = if is_stationary { Presence::default() } else { presences[STEP_FRAMES - 1] };
            self.activity.step(presence, self.settings.source);
            let sound = Sound {
                power: levels.iter().map(|level| level.power).sum::<f32>() / STEP_FRAMES as f32,
                is_present: self.activity.rest() < 0.5,
                has_dipped,
                talk: self.activity.talk(),
                band: self.activity.band(),
            };
            self.smoother.push(outputs, sound);
            self.cues.push(self.cue_reader.next(outputs, &self.timbres[self.cues.len()]));
        }
        self.frames.drain(..(end - kept) * STEP_FRAMES);
        self.context = kept;
    }
}

/// The runs of sung frames, with breaths bridged and blips left out.
fn spans(singing: &[bool], duration: f64) -> Vec<Range<f64>> {
    const SHORTEST_SECONDS: f64 = 0.15;
    let mut spans: Vec<Range<f64>> = Vec::new();
    for (frame, _) in singing.iter().enumerate().filter(|(_, sung)| **sung) {
        let start = frame as f64 * FRAME_SECONDS;
        let end = (start + FRAME_SECONDS).min(duration);
        match spans.last_mut() {
            Some(span) if start - span.end < SHORTEST_SECONDS => span.end = end,
            _ => spans.push(start..end),
        }
    }
    spans.retain(|span| span.end - span.start >= SHORTEST_SECONDS);
    spans
}
