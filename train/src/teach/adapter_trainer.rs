//! Many different examples from a few seconds of a lesson, and an adapter's steps through them.

use tactus_engine::frontend::FRAME_SECONDS;
use tactus_engine::network::Weights;

use super::adapter::Adapter;
use crate::augment;
use crate::corpus::Clip;
use crate::example::{Example, Playback};
use crate::learner::Learner;
use crate::loss::LossStats;
use crate::optimiser::Optimiser;
use crate::random::{Draw, Rng, by_duration};

const EXAMPLE_FRAMES: usize = 600;
/// The deviation of the tempo at which a lesson is played, as a fraction of its own.
const TEMPO_DEVIATION: f32 = 0.05;
const MOST_SEMITONES: f32 = 2.0;

/// An adapter in training.
pub struct AdapterTrainer<'a> {
    pub values: Vec<f32>,
    adapter: &'a Adapter,
    clips: &'a [Clip],
    rate: f32,
    optimiser: Optimiser,
    rng: Rng,
}

impl<'a> AdapterTrainer<'a> {
    pub fn new(adapter: &'a Adapter, clips: &'a [Clip], rate: f32) -> Self {
        let mut rng = Rng::with_seed(1);
        Self {
            values: adapter.fresh(&mut rng),
            adapter,
            clips,
            rate,
            optimiser: Optimiser::new(adapter.size()),
            rng,
        }
    }

    pub fn step(&mut self, learner: &mut Learner) {
        let weights = self.adapter.fold(&self.values);
        let mut gradient = vec![0.0; weights.values.len()];
        learner.learn(&weights, &self.example(), None, &mut gradient);
        let derivatives = self.adapter.unfold(&self.values, &gradient);
        self.optimiser.adam(&mut self.values, &derivatives, self.rate);
    }

    fn example(&mut self) -> Example {
        let rng = &mut self.rng;
        let mut example = draw(self.clips, TEMPO_DEVIATION, rng);
        augment::shift_pitch(&mut example.power, rng.between(-MOST_SEMITONES..MOST_SEMITONES));
        if rng.chance(0.5) {
            augment::microphone(&mut example.power, rng);
            augment::dynamics(&mut example.power, rng);
        }
        example
    }
}

/// Fixed examples from beats that are held back.
pub struct Exam(Vec<Example>);

impl Exam {
    pub fn new(clips: &[Clip]) -> Self {
        let (rng, seconds) = (&mut Rng::with_seed(0), clips.iter().map(Clip::seconds).sum::<f64>());
        Self((0..(seconds as usize / 8).clamp(4, 24)).map(|_| draw(clips, 0.02, rng)).collect())
    }

    /// The share of the time for which the tracker has the right beat.
    pub fn mark(&self, weights: &Weights, learner: &mut Learner) -> f32 {
        let mut stats = LossStats::default();
        self.0.iter().for_each(|example| stats += learner.score(weights, example, None));
        stats.hits / stats.steps.max(1.0)
    }
}

/// A stretch of one of `clips`, a little faster or slower.
fn draw(clips: &[Clip], tempo_deviation: f32, rng: &mut Rng) -> Example {
    let clip = by_duration(clips, Clip::seconds, rng);
    let speed = f64::from(tempo_deviation * rng.normal()).exp();
    let latest = (clip.seconds() - 0.5 * EXAMPLE_FRAMES as f64 * FRAME_SECONDS).max(0.3 * clip.seconds());
    Example::play(clip, &Playback::new(clip, rng.f64() * latest, EXAMPLE_FRAMES, |_| speed))
}
