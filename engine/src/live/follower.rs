//! Audio in, estimates out: the one path behind the plugin, the command line and every score.

use super::{Control, Controller, Cue, Estimate, Flywheel, Forecast, Observer};
use crate::frontend::Frame;
use crate::network::STEP_SAMPLES;
use crate::song::Plan;
use crate::{Error, Model, Resampler, Settings, Timing, TrackerKind};

/// Input is taken this many samples at a time, so that a long block needs no more memory than a short one.
const PIECE: usize = 1 << 17;

/// Finds the beat in audio as it arrives. It allocates, so it belongs on a worker thread.
pub struct Follower {
    sample_rate: f64,
    resampler: Resampler,
    resampled: Vec<f32>,
    observer: Observer,
    controller: Controller,
    /// A twin of the one that sends the beats, to know when they left.
    flywheel: Flywheel,
    fed: u64,
    steps: u64,
}

impl Follower {
    pub fn new(sample_rate: u32, settings: Settings) -> Result<Self, Error> {
        Self::with_model(sample_rate, settings, &Model::live()?)
    }

    pub fn with_model(sample_rate: u32, settings: Settings, model: &Model) -> Result<Self, Error> {
        Ok(Self {
            sample_rate: sample_rate.into(),
            resampler: Resampler::new(sample_rate)?,
            resampled: Vec::new(),
            observer: Observer::new(Box::new(model.stream()?))?,
            controller: Controller::new(settings, model.params()),
            flywheel: Flywheel::new(sample_rate),
            fed: 0,
            steps: 0,
        })
    }

    /// Takes effect at the end of the audio fed so far.
    pub fn set_settings(&mut self, settings: Settings) {
        self.controller.set_settings(settings);
    }

    /// Says how the music keeps time. A count that is running carries on.
    pub fn set_timing(&mut self, timing: Timing) {
        self.controller.set_timing(timing);
    }

    /// Ends any song, and waits for this one, even after [`Control::Stop`].
    #[doc(hidden)]
    pub fn set_song(&mut self, plan: Plan) {
        self.observer.read_melody(plan.reference.is_some());
        self.controller.set_song(plan);
    }

    /// Changes the tracker. A count that is running carries on.
    pub fn set_tracker(&mut self, tracker: TrackerKind) {
        self.controller.set_tracker(tracker);
    }

    /// Sets the seconds of a singer's rest that end a song, within [`Settings::LONGEST_RESTS`]. A band's song ends
    /// within four bars, whatever this is.
    pub fn set_longest_rest(&mut self, seconds: f32) {
        self.controller.set_longest_rest(seconds);
    }

    /// The milliseconds by which nudges have moved this song's beats later.
    pub fn nudge_ms(&self) -> i16 {
        self.controller.nudge_ms()
    }

    /// The samples still to be fed before an estimate is published.
    #[doc(hidden)]
    pub fn samples_to_next_estimate(&self) -> u64 {
        self.resampler.input_needed((self.steps + 1) * STEP_SAMPLES).saturating_sub(self.fed)
    }

    /// Goes on with another model, which first hears the recent past, so that the count is not disturbed.
    pub fn set_model(&mut self, model: &Model) -> Result<(), Error> {
        self.observer.replace(Box::new(model.stream()?));
        self.controller.set_params(model.params());
        Ok(())
    }

    /// Presses a control at the end of the audio fed so far, and gives the estimate just after.
    pub fn control(&mut self, control: Control) -> Estimate {
        self.cue(Cue::Control(control), 0.0).estimate
    }

    /// Like [`Control::Tap`], for a tap that came `age` seconds before the end of the audio fed so far.
    pub fn tap(&mut self, age: f64) -> Estimate {
        self.cue(Cue::Control(Control::Tap), age).estimate
    }

    /// Obeys a cue that came `age` seconds before the end of the audio fed so far.
    #[doc(hidden)]
    pub fn cue(&mut self, cue: Cue, age: f64) -> Forecast {
        self.controller.cue(cue, self.fed as f64 / self.sample_rate - age.max(0.0));
        let forecast = self.controller.forecast(self.fed, self.sample_rate);
        self.flywheel.follow(forecast);
        forecast
    }

    /// Publishes an estimate for every 40 ms of audio. They are the same however it is cut into blocks.
    pub fn feed(&mut self, mono: &[f32], publish: impl FnMut(Estimate)) {
        self.feed_showing(mono, publish, |_| {});
    }

    /// Like [`Self::feed`], and shows each 20 ms log-mel frame, whose values run from 0 to 1.
    pub fn feed_showing(
        &mut self,
        mono: &[f32],
        mut publish: impl FnMut(Estimate),
        show: impl FnMut(&Frame),
    ) {
        self.forecast(mono, |forecast| publish(forecast.estimate), show);
    }

    /// Like [`Self::feed_showing`], with all that a flywheel can use.
    #[doc(hidden)]
    pub fn forecast(
        &mut self,
        mono: &[f32],
        mut publish: impl FnMut(Forecast),
        mut show: impl FnMut(&Frame),
    ) {
        let Self { sample_rate, resampler, resampled, observer, controller, flywheel, fed, steps } = self;
        *fed += mono.len() as u64;
        for piece in mono.chunks(PIECE) {
            resampled.clear();
            resampler.feed(piece, resampled);
            observer.feed(resampled, &mut show, &mut |observation| {
                *steps += 1;
                let heard = resampler.input_needed(*steps * STEP_SAMPLES);
                flywheel.run_to(heard, |beat| controller.note_sent(beat.sample as f64 / *sample_rate));
                controller.step(observation);
                let forecast = controller.forecast(heard, *sample_rate);
                flywheel.follow(forecast);
                publish(forecast);
            });
        }
    }
}
