//! Runs the front end, the networks and the smoother over a take, block by block.

use std::ops::Range;
use std::sync::Arc;

use super::rehearsed::Rehearsed;
use super::smoother::Smoother;
use super::step::Sound;
use super::take::Take;
use super::{Evidence, Tagged};
use crate::accents::{self, Timbre};
use crate::detector::{ActivityGate, Detector, Presence};
use crate::frontend::onsets::OnsetDetector;
use crate::frontend::{Agc, FRAME_SECONDS, Frame, HOP, MelAnalyser, Stationarity};
use crate::network::{BranchStream, PackedKernel, Pass, STEP_FRAMES};
use crate::song::Reference;
use crate::{Error, Model, Resampler, SAMPLE_RATE, Settings, Timing};

/// Steps that the network runs over at a time, besides the context on either side.
const WINDOW_STEPS: usize = 3000;
/// Silence heard after the end, so that the last note's evidence is all in.
const TAIL_SAMPLES: usize = SAMPLE_RATE as usize / 2;

struct Level {
    /// The mean square.
    power: f32,
    is_stationary: bool,
    has_dipped: bool,
}

/// Takes a recording block by block. It keeps about a megabyte for each minute, and none of the audio.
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
    /// For a deep model. Its features trail `frames` by up to a window.
    branch: Option<Box<dyn BranchStream>>,
    pass: Pass,
    detector: Detector,
    activity: ActivityGate,
    onsets: OnsetDetector,
    smoother: Smoother,
    rehearsed: Option<Rehearsed>,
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
            branch: model.branch.as_ref().map(|branch| branch.stream()),
            pass: Pass::default(),
            stationarity: Stationarity::default(),
            detector: Detector::new()?,
            activity: ActivityGate::default(),
            onsets: OnsetDetector::default(),
            smoother: Smoother::new(settings, Timing::Auto, model.params()),
            rehearsed: None,
            levels: Vec::new(),
            timbres: Vec::new(),
            singing: Vec::new(),
        })
    }

    /// Says how the take keeps time. It holds for the audio that is fed from now on, so give it first.
    #[must_use]
    pub fn with_timing(mut self, timing: Timing) -> Self {
        self.smoother.timing = timing;
        self
    }

    /// Tags it as a take of this song, if it sounds like one, for 3 MB more a minute. Give it before any audio.
    #[doc(hidden)]
    pub fn with_song(mut self, reference: Option<Arc<Reference>>) -> Self {
        self.rehearsed = reference.map(Rehearsed::new);
        self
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
        self.branch.iter_mut().for_each(|branch| branch.finish());
        self.run_network(self.steps_ready() - self.context);

        let path = self.rehearsed.and_then(|own| own.finish(&mut self.smoother, &self.model.params()));
        let duration = self.fed as f64 / self.sample_rate;
        let take = Take {
            settings: self.settings,
            timing: self.smoother.timing,
            duration,
            steps: Vec::new(),
            clicks: Vec::new(),
            path,
            timbres: self.timbres,
            onsets: self.onsets.found.into(),
        };
        Evidence::new(take, self.smoother, spans(&self.singing, duration), &self.model.params())
    }

    fn analyse(&mut self) {
        self.onsets.feed(&self.resampled);
        self.rehearsed.iter_mut().for_each(|own| own.feed(&self.resampled));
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
        self.branch.iter_mut().for_each(|branch| branch.feed(&self.resampled));
        self.resampled.clear();
    }

    fn steps_ready(&self) -> usize {
        (self.frames.len() / STEP_FRAMES)
            .min(self.branch.as_ref().map_or(usize::MAX, |branch| branch.steps()))
    }

    fn run_network(&mut self, count: usize) {
        let weights = self.model.weights();
        let kernel = &mut PackedKernel { packed: self.model.packed(), scratch: &mut Vec::new() };
        let end = self.context + count;
        let (reach, kept) = (self.steps_ready().min(end + weights.future()), weights.past().min(end));
        let window = &self.frames[..reach * STEP_FRAMES];
        self.pass.infer_front(kernel, weights, window);
        self.pass.finish_on(kernel, weights, None);
        if let Some(branch) = &mut self.branch {
            // The network errs in different places with and without the branch, so both runs count the same.
            let alone = std::mem::take(&mut self.pass.outputs);
            branch.front(weights, window, &mut self.pass);
            self.pass.finish_on(kernel, weights, None);
            let pairs = self.pass.outputs.as_flattened_mut().iter_mut().zip(alone.as_flattened());
            pairs.for_each(|(fused, &alone)| *fused = fused.midpoint(alone));
            branch.discard(end - kept);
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
            match &mut self.rehearsed {
                Some(rehearsed) => rehearsed.push(outputs, sound),
                None => self.smoother.push(outputs, sound),
            }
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
