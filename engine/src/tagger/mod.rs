//! Beats for a whole take, where what comes later may explain what came before.

mod path;
mod smoother;

use std::ops::Range;

use self::smoother::Smoother;
use crate::attacks::{Attacks, REACH};
use crate::detector::Detector;
use crate::features::{FRAME_SECONDS, Frame, HOP, Leveller, MelAnalyser};
use crate::follower::Attention;
use crate::fusion::{FusionTrace, SpeechStream};
use crate::network::Pass;
use crate::rhythm::Interpreter;
use crate::tracker::STEP_FRAMES;
use crate::{Error, Model, Resampler, SAMPLE_RATE, Settings};

/// Frames that the network runs over at a time, besides the context on either side.
const WINDOW_FRAMES: usize = 600 * STEP_FRAMES;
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

/// Takes a recording block by block, in bounded memory.
pub struct Tagger {
    settings: Settings,
    model: Model,
    sample_rate: f64,
    fed: u64,
    resampler: Resampler,
    resampled: Vec<f32>,
    analyser: MelAnalyser,
    leveller: Leveller,
    /// Frames yet to be run, after `context` frames that have been.
    frames: Vec<Frame>,
    context: usize,
    /// For a deep model, the speech features beside `frames`, which they trail by up to a window.
    speech: SpeechStream,
    pass: Pass,
    interpreter: Interpreter,
    detector: Detector,
    attention: Attention,
    attacks: Attacks,
    smoother: Smoother,
    /// For each frame so far, its mean square, and whether a voice sings.
    powers: Vec<f32>,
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
            leveller: Leveller::default(),
            frames: Vec::new(),
            context: 0,
            speech: SpeechStream::default(),
            pass: Pass::default(),
            interpreter: Interpreter::default(),
            detector: Detector::new()?,
            attention: Attention::default(),
            attacks: Attacks::default(),
            smoother: Smoother::new(settings),
            powers: Vec::new(),
            singing: Vec::new(),
        })
    }

    pub fn feed(&mut self, mono: &[f32]) {
        self.fed += mono.len() as u64;
        for piece in mono.chunks(1 << 15) {
            self.resampler.feed(piece, &mut self.resampled);
            self.analyse();
            while self.frames_ready() >= self.context + WINDOW_FRAMES + self.model.weights().future() {
                self.run_network(WINDOW_FRAMES);
            }
        }
    }

    pub fn finish(mut self) -> Tagged {
        self.resampler.finish(&mut self.resampled);
        self.resampled.extend([0.0; TAIL_SAMPLES]);
        self.analyse();
        if let Some((speech, _)) = &self.model.deep {
            self.speech.finish(&**speech);
        }
        self.run_network(self.frames.len() - self.context);

        let duration = self.fed as f64 / self.sample_rate;
        let (mut beats, meter) =
            path::best_beats(&self.smoother.finish(), &self.settings, sounding(&self.powers, duration));
        trim(&mut beats, self.attacks.found.make_contiguous());
        Tagged { beats, meter, sung: spans(&self.singing, duration) }
    }

    fn analyse(&mut self) {
        self.attacks.feed(&self.resampled);
        self.analyser.feed(&self.resampled, |power| {
            self.powers.push(power.iter().sum());
            self.frames.push(self.leveller.level(power));
        });
        if let Some((speech, _)) = &self.model.deep {
            self.speech.feed(&**speech, &self.resampled);
        }
        self.resampled.clear();
    }

    fn frames_ready(&self) -> usize {
        self.model
            .deep
            .as_ref()
            .map_or(self.frames.len(), |(speech, _)| self.speech.features.len() / speech.width())
    }

    fn run_network(&mut self, count: usize) {
        let weights = self.model.weights();
        let end = self.context + count;
        let window = &self.frames[..self.frames.len().min(end + weights.future())];
        let kept = weights.past().min(end);
        if let Some((speech, fusion)) = &self.model.deep {
            let features = &self.speech.features[..window.len() * speech.width()];
            fusion.front(weights, window, features, &mut self.pass, &mut FusionTrace::default());
            self.speech.features.drain(..(end - kept) * speech.width());
        } else {
            self.pass.front(weights, window);
        }
        let outputs = &self.pass.finish(weights, None)[self.context..end];
        let presences = self.detector.hear(&window[self.context..end]);
        self.singing.extend(presences.iter().map(|presence| presence.singing > 0.5));
        let mut evidence = Vec::new();
        self.interpreter.hear(weights, outputs, &mut evidence);
        for (evidence, presences) in evidence.into_iter().zip(presences.chunks(STEP_FRAMES)) {
            self.attention.hear(presences[STEP_FRAMES - 1], self.settings.source);
            self.smoother.hear(evidence, self.attention.band());
        }
        self.frames.drain(..end - kept);
        self.context = kept;
    }
}

/// Where most of the beats around one have an attack, moves it by as much as they miss theirs.
fn trim(beats: &mut [TaggedBeat], attacks: &[f64]) {
    const NEIGHBOURS: usize = 8;
    let lateness = |beat: &TaggedBeat| {
        let attack = attacks.get(attacks.partition_point(|&attack| attack < beat.time - REACH))?;
        Some(attack - beat.time).filter(|&lateness| lateness < REACH)
    };
    let misses: Vec<Option<f64>> = beats.iter().map(lateness).collect();
    for (index, beat) in beats.iter_mut().enumerate() {
        let near = &misses[index.saturating_sub(NEIGHBOURS)..misses.len().min(index + NEIGHBOURS + 1)];
        let count = near.iter().flatten().count();
        if 2 * count > near.len() {
            beat.time = (beat.time + near.iter().flatten().sum::<f64>() / count as f64).max(0.0);
        }
    }
}

/// From the first sound to the last, in seconds.
fn sounding(powers: &[f32], duration: f64) -> Range<f64> {
    // A beat at the very end of the file has not sounded in it.
    let latest = duration - FRAME_SECONDS;
    let threshold = powers.iter().fold(1e-9_f32, |loudest, &power| loudest.max(power)) * 1e-3;
    let time = |frame: Option<usize>| frame.map_or(0.0, |frame| (frame as f64 * FRAME_SECONDS).min(latest));
    let loud = |&power: &f32| power > threshold;
    time(powers.iter().position(loud))..time(powers.iter().rposition(loud))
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
