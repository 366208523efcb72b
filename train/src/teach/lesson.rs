//! Audio, with the beats that the user wants of it.

use std::path::Path;

use tactus_engine::{Resampler, SAMPLE_RATE, TempoRange};
use tactus_takes::{AudioReader, Beat, Cause, Error};

use super::taps;
use crate::corpus::Clip;

/// Half of them are held back, and fewer than four say nothing.
pub(super) const FEWEST_BEATS: usize = 8;
/// Beats that come later than this after the first are left out.
const MOST_SECONDS: f64 = 600.0;
/// What is heard before the first beat, so that the tracker comes to it prepared.
const LEAD_SECONDS: f64 = 2.0;
const TAIL_SECONDS: f64 = 0.3;
const RATE: f64 = SAMPLE_RATE as f64;

/// An unbroken run of beats, timed from the start of its audio.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Passage {
    /// Mono, at the analysis rate, turned up to full scale.
    pub samples: Vec<i16>,
    pub beats: Vec<Beat>,
}

impl Passage {
    /// The part of `audio` around `beats`.
    fn cut<T: Copy + Into<f32>>(audio: &[T], beats: &[Beat]) -> Self {
        let sample = |time: f64| ((time * RATE) as usize).min(audio.len());
        let (start, end) =
            (sample(beats[0].time - LEAD_SECONDS), sample(beats[beats.len() - 1].time + TAIL_SECONDS));
        let samples = audio[start..end].iter().map(|&sample| sample.into());
        let samples = samples.map(|sample: f32| if sample.is_finite() { sample } else { 0.0 });
        let gain = f32::from(i16::MAX) / samples.clone().fold(1e-4, |peak, sample| sample.abs().max(peak));
        Self {
            samples: samples.map(|sample| (gain * sample).round() as i16).collect(),
            beats: beats.iter().map(|&beat| Beat { time: beat.time - start as f64 / RATE, ..beat }).collect(),
        }
    }

    /// From the first beat to the last.
    pub fn seconds(&self) -> f64 {
        self.beats[self.beats.len() - 1].time - self.beats[0].time
    }

    pub fn bpm(&self) -> f64 {
        60.0 * (self.beats.len() - 1) as f64 / self.seconds()
    }

    /// Says why it cannot be learned from, if it cannot.
    pub fn check(&self) -> Result<(), Cause> {
        let (slowest, fastest) = (TempoRange::WIDEST.low(), TempoRange::WIDEST.high());
        let heard = -TAIL_SECONDS..=self.samples.len() as f64 / RATE + TAIL_SECONDS;
        let problem = if self.beats.len() < FEWEST_BEATS
            || !self.beats.array_windows().all(|[beat, next]| (0.05..4.0).contains(&(next.time - beat.time)))
            || !self.beats.iter().all(|beat| heard.contains(&beat.time))
        {
            "the beats are too uneven to learn from".to_owned()
        } else if !(slowest..=fastest).contains(&(self.bpm().round() as f32)) {
            format!("the beats run at {:.0} BPM, and Tactus follows {slowest} to {fastest}", self.bpm())
        } else if self.samples.iter().all(|&sample| sample == 0) {
            "the audio is silent where the beats are".to_owned()
        } else {
            return Ok(());
        };
        Err(Cause::Invalid(problem))
    }
}

/// What there is to learn from.
#[derive(Clone, Debug, PartialEq)]
pub struct Lesson {
    /// At least one.
    pub(super) passages: Vec<Passage>,
}

impl Lesson {
    /// `beats` count from the first sample of `mono`. They may cover any part of it, lack places, and be tapped by hand.
    pub fn new(mono: &[f32], sample_rate: u32, beats: &[Beat]) -> Result<Self, Cause> {
        let mut excerpt = Excerpt::new(sample_rate, beats)?;
        mono.chunks(1 << 15).for_each(|block| excerpt.feed(block));
        excerpt.finish()
    }

    /// The same from an audio file, of which only the part with beats is held in memory.
    pub fn read(path: impl AsRef<Path>, beats: &[Beat]) -> Result<Self, Error> {
        let in_file = |cause| Error { path: path.as_ref().to_owned(), cause };
        let mut reader = AudioReader::open(&path)?;
        let mut excerpt = Excerpt::new(reader.sample_rate(), beats).map_err(in_file)?;
        while !excerpt.is_whole()
            && let Some(block) = reader.next_block()?
        {
            excerpt.feed(block);
        }
        excerpt.finish().map_err(in_file)
    }

    /// Both lessons as one.
    pub fn and(mut self, other: Self) -> Self {
        self.passages.extend(other.passages);
        self
    }

    /// How much audio has beats.
    pub fn seconds(&self) -> f64 {
        self.passages.iter().map(Passage::seconds).sum()
    }

    /// The mean tempo.
    pub(super) fn bpm(&self) -> f64 {
        self.passages.iter().map(|passage| passage.bpm() * passage.seconds()).sum::<f64>() / self.seconds()
    }

    /// The first half of every passage, and the second. They share one beat.
    pub(super) fn halves(&self) -> [Self; 2] {
        let halve = |Passage { samples, beats }: &Passage| {
            let middle = beats.len() / 2;
            (Passage::cut(samples, &beats[..=middle]), Passage::cut(samples, &beats[middle..]))
        };
        let (first, second) = self.passages.iter().map(halve).unzip();
        [Self { passages: first }, Self { passages: second }]
    }

    /// About `seconds` of it at most, from the openings of passages all through it.
    pub(super) fn abridged(&self, seconds: f64) -> Self {
        const MOST_PASSAGES: usize = 6;
        if self.seconds() <= seconds {
            return self.clone();
        }
        let chosen = self.passages.iter().step_by(self.passages.len().div_ceil(MOST_PASSAGES));
        let share = seconds / chosen.len() as f64;
        let open = |passage: &Passage| {
            let count = passage.beats.partition_point(|beat| beat.time <= passage.beats[0].time + share);
            let beats = passage.beats.get(..count.max(FEWEST_BEATS)).filter(|_| count < passage.beats.len());
            let opening = beats.map(|beats| Passage::cut(&passage.samples, beats));
            opening.filter(|opening| opening.check().is_ok()).unwrap_or_else(|| passage.clone())
        };
        Self { passages: chosen.map(open).collect() }
    }

    pub(super) fn clips(&self) -> Vec<Clip> {
        let clip = |Passage { samples, beats }: &Passage| {
            let samples: Vec<f32> =
                samples.iter().map(|&code| f32::from(code) / f32::from(i16::MAX)).collect();
            Clip::from_samples("", &samples, beats.clone())
        };
        self.passages.iter().map(clip).collect()
    }
}

/// Keeps, of audio that streams past, the part that has beats.
struct Excerpt {
    /// Timed from the start of `audio`.
    beats: Vec<Beat>,
    resampler: Resampler,
    audio: Vec<f32>,
    /// Samples at the analysis rate that are still to be passed over.
    skip: usize,
}

impl Excerpt {
    fn new(sample_rate: u32, beats: &[Beat]) -> Result<Self, Cause> {
        let mut beats: Vec<Beat> = beats.iter().copied().filter(|beat| beat.time >= 0.0).collect();
        beats.sort_by(|one, other| one.time.total_cmp(&other.time));
        let first = beats.first().map_or(0.0, |beat| beat.time);
        beats.retain(|beat| beat.time - first <= MOST_SECONDS);
        let skip = ((first - LEAD_SECONDS) * RATE) as usize;
        beats.iter_mut().for_each(|beat| beat.time -= skip as f64 / RATE);
        Ok(Self { beats, resampler: Resampler::new(sample_rate)?, audio: Vec::new(), skip })
    }

    fn seconds(&self) -> f64 {
        self.audio.len() as f64 / RATE
    }

    fn is_whole(&self) -> bool {
        self.beats.last().is_none_or(|last| self.seconds() > last.time + 2.0 * TAIL_SECONDS)
    }

    fn feed(&mut self, mono: &[f32]) {
        if !self.is_whole() {
            self.resampler.feed(mono, &mut self.audio);
            self.skip -= self.audio.drain(..self.skip.min(self.audio.len())).len();
        }
    }

    fn finish(self) -> Result<Lesson, Cause> {
        let heard = &self.beats[..self.beats.partition_point(|beat| beat.time <= self.seconds())];
        let cut = |beats: &Vec<Beat>| Passage::cut(&self.audio, beats);
        let mut passages: Vec<Passage> = taps::tidy(heard, FEWEST_BEATS).iter().map(cut).collect();
        let mut problem = Cause::Invalid(format!(
            "teaching needs {FEWEST_BEATS} even beats in a row, and {} lie within the audio; give about ten seconds",
            heard.len()
        ));
        passages.retain(|passage| passage.check().map_err(|found| problem = found).is_ok());
        if passages.is_empty() { Err(problem) } else { Ok(Lesson { passages }) }
    }
}
