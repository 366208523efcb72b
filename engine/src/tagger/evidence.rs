//! What is kept of a take once the networks and the HMM have run: enough to fit its beats again at once.

use std::ops::Range;

use super::click::{Click, Support};
use super::smoother::Smoother;
use super::step::{median, steps_of};
use super::take::Take;
use super::{Guide, Pin, PinError, Tagged, TaggedBeat, fit, pins, songs};
use crate::network::Outputs;
use crate::params::Params;
use crate::prior::TempoPrior;
use crate::{Settings, Timing};

/// A song that goes on for longer with no gap is given no click, since fitting one takes 50 MB for each hour.
const LONGEST_CLICK_SECONDS: f64 = 7200.0;

/// A take as a [`Tagger`](super::Tagger) heard it. It holds about 0.9 MB for each minute.
#[derive(Clone)]
pub struct Evidence {
    take: Take,
    sung: Vec<Range<f64>>,
    /// The network's, if they were kept for a sweep.
    outputs: Vec<Outputs>,
}

impl Evidence {
    /// Finishes a `take` that lacks its steps and its clicks.
    pub(super) fn new(mut take: Take, smoother: Smoother, sung: Vec<Range<f64>>, params: &Params) -> Self {
        let (support, outputs);
        (take.steps, support, outputs) = smoother.finish();
        take.clicks = clicks(&take, &support, params);
        Self { take, sung, outputs }
    }

    /// The best beats that pass exactly through `pins`. Octave, phase, tempo and bars are fitted around them.
    pub fn fit(&self, pins: &[Pin]) -> Result<Tagged, PinError> {
        self.fit_with(pins, &Params::SHIPPED)
    }

    /// Needs [`Tagger::keeping_outputs`](super::Tagger::keeping_outputs).
    #[doc(hidden)]
    pub fn smoothed_with(&self, timing: Timing, params: &Params) -> Self {
        let (take, mut smoother) = (&self.take, Smoother::new(self.take.settings, timing, *params));
        self.outputs.iter().zip(&take.steps).for_each(|(outputs, step)| smoother.push(outputs, step.sound));
        Self::new(Take { timing, ..take.clone() }, smoother, self.sung.clone(), params)
    }

    #[doc(hidden)]
    pub fn fit_guided(&self, guide: Guide) -> Result<Tagged, PinError> {
        self.decode(guide, &Params::SHIPPED)
    }

    #[doc(hidden)]
    pub fn fit_with(&self, pins: &[Pin], params: &Params) -> Result<Tagged, PinError> {
        self.decode(Guide { pins, gaps: &[], bpm: None }, params)
    }

    /// In seconds.
    #[doc(hidden)]
    pub fn duration(&self) -> f64 {
        self.take.duration
    }

    /// Whether it was found to be a take of the song that the tagger was given.
    #[doc(hidden)]
    pub fn is_of_song(&self) -> bool {
        self.take.path.is_some()
    }

    /// When a voice begins a note, or a band has a sharp onset, in seconds.
    #[doc(hidden)]
    pub fn onsets(&self) -> Vec<f64> {
        self.take.attacks()
    }

    fn decode(&self, guide: Guide, params: &Params) -> Result<Tagged, PinError> {
        let pins = pins::checked(guide.pins, self.take.duration, self.take.settings.meter)?;
        let attacks = self.take.attacks();
        let (mut beats, mut bar_beats) = (Vec::<TaggedBeat>::new(), [0_usize; 8]);
        for span in songs::find(&self.take, &pins, params) {
            let within = |pin: &&Pin| span.start <= pin.time && pin.time <= span.end;
            let pins: Vec<Pin> = pins.iter().filter(within).copied().collect();
            for (beat, meter) in
                fit::song(&self.take, &attacks, span, Guide { pins: &pins, ..guide }, params)?
            {
                bar_beats[usize::from(meter)] += 1;
                beats.push(beat);
            }
        }
        let commonest = Settings::METERS
            .filter(|&meter| bar_beats[usize::from(meter)] > 0)
            .max_by_key(|&meter| bar_beats[usize::from(meter)]);
        Ok(Tagged {
            beats,
            meter: self.take.settings.meter.or(commonest).unwrap_or(4),
            sung: self.sung.clone(),
        })
    }
}

/// The click under each song that has one.
fn clicks(take: &Take, support: &[Support], params: &Params) -> Vec<Click> {
    let fit = |span: Range<f64>| {
        let steps = steps_of(&take.steps, &span);
        let bpm = median(take.steps[steps.clone()].iter().map(|step| step.bpm)).into();
        let penalty = TempoPrior::of(take.settings.tempo).penalty(bpm, params);
        Click::fit(support, steps, bpm, take.timing, penalty, params)
    };
    songs::find(take, &[], params)
        .into_iter()
        .filter(|span| take.timing != Timing::Free && span.end - span.start <= LONGEST_CLICK_SECONDS)
        .filter_map(fit)
        .collect()
}

impl std::fmt::Debug for Evidence {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.debug_struct("Evidence").field("duration", &self.take.duration).finish_non_exhaustive()
    }
}
