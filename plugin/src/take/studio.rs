//! Arming, recording, tagging and exporting, as the editor and the worker ask for them.

use std::path::PathBuf;
use std::sync::Arc;

use parking_lot::Mutex;
use tactus_engine::{Model, SAMPLE_RATE, Settings, Tagger};
use tactus_takes::{Format, Tags};

use super::recorder::Recording;
use super::{AUDIO_IS_GONE, Take, edit};
use crate::job::{Jobs, Outcome, Progress};
use crate::params::TactusParams;
use crate::stage::Transport;

#[derive(Default)]
enum Tape {
    #[default]
    Off,
    Armed,
    Rolling(Box<Recording>),
}

pub struct Studio {
    params: Arc<TactusParams>,
    tape: Mutex<Tape>,
    pub jobs: Jobs,
}

impl Studio {
    pub fn new(params: Arc<TactusParams>) -> Self {
        Self { params, tape: Mutex::default(), jobs: Jobs::default() }
    }

    pub fn arm(&self) {
        *self.tape.lock() = Tape::Armed;
        self.jobs.set_outcome(None);
    }

    /// The seconds recorded so far, if armed.
    pub fn recorded(&self) -> Option<f64> {
        match &*self.tape.lock() {
            Tape::Off => None,
            Tape::Armed => Some(0.0),
            Tape::Rolling(recording) => Some(recording.seconds()),
        }
    }

    /// The worker's audio, which begins at its `count`.
    pub fn hear(&self, sample_rate: u32, count: u64, transport: Transport, mono: &[f32]) {
        let mut tape = self.tape.lock();
        if matches!(*tape, Tape::Armed) && transport != Transport::Stopped {
            *tape = match Recording::new(sample_rate, count, transport.sample()) {
                Ok(recording) => Tape::Rolling(Box::new(recording)),
                Err(error) => {
                    self.jobs.set_outcome(Some(Err(format!("Cannot record: {error}"))));
                    Tape::Off
                }
            };
        }
        if let Tape::Rolling(recording) = &mut *tape
            && (transport == Transport::Stopped || !recording.add(count, transport.sample(), mono))
        {
            drop(tape);
            self.finish();
        }
    }

    /// Ends the recording if audio has stopped coming, or if it is known that no more will.
    pub fn check_tape(&self, has_ended: bool) {
        let is_over =
            matches!(&*self.tape.lock(), Tape::Rolling(recording) if has_ended || recording.is_idle());
        if is_over {
            self.finish();
        }
    }

    /// Disarms, and tags whatever was recorded.
    pub fn finish(&self) {
        let Tape::Rolling(recording) = std::mem::take(&mut *self.tape.lock()) else { return };
        let params = self.params.clone();
        self.jobs.start("Tagging", move |progress| {
            let (audio, waveform, start) = recording.finish();
            let tags = tag_audio(&audio, &params, progress)?;
            keep(
                &params,
                Take { tags, waveform: waveform.into(), start, file: None, recording: Some(audio.into()) },
            )
        });
    }

    pub fn open(&self, path: PathBuf) {
        self.tag_file(path, 0.0);
    }

    /// Tags the take afresh, with the settings and the profile as they are now.
    pub fn tag_again(&self) {
        let (Some(take), params) = (self.params.take.get(), self.params.clone()) else { return };
        match (take.recording.clone(), &take.file) {
            (Some(audio), _) => self.jobs.start("Tagging", move |progress| {
                keep(&params, Take { tags: tag_audio(&audio, &params, progress)?, ..Take::clone(&take) })
            }),
            (_, Some(file)) => self.tag_file(file.into(), take.start),
            _ => self.jobs.set_outcome(Some(Err(format!("Not tagged: {AUDIO_IS_GONE}")))),
        }
    }

    fn tag_file(&self, path: PathBuf, start: f64) {
        let params = self.params.clone();
        self.jobs.start("Tagging", move |progress| {
            let (settings, model) = tagging(&params)?;
            let tagged = tactus_takes::tag_file(&path, settings, &model, |share| progress.report(share));
            let tagged = tagged.map_err(|error| error.to_string())?;
            let (file, waveform) = (path.to_str().map(String::from), tagged.waveform.into());
            let kept = keep(&params, Take { tags: tagged.tags, waveform, start, file, recording: None })?;
            Ok(tagged.damage.map_or(kept.clone(), |damage| format!("{kept}, but {damage}")))
        });
    }

    pub fn export(&self, format: Format, to: PathBuf) {
        let Some(take) = self.params.take.get() else { return };
        self.jobs.start("Exporting", move |_| {
            let audio = take.file.as_ref().map(PathBuf::from);
            let remark = tactus_takes::export(format, &take.tags, audio.as_deref(), &to)
                .map_err(|error| error.to_string())?;
            Ok(format!(
                "Wrote {}{}",
                to.display(),
                remark.map(|remark| format!(": {remark}")).unwrap_or_default()
            ))
        });
    }
}

fn keep(params: &TactusParams, mut take: Take) -> Outcome {
    edit::repair(&mut take.tags);
    let outcome = match take.tags.beats.len() {
        0 => Err("No beats were found".into()),
        count => Ok(format!("Tagged {count} beats")),
    };
    // A slip of the transport must not replace a good take with nothing.
    if outcome.is_ok() || params.take.get().is_none() {
        params.take.replace(Some(take));
    }
    outcome
}

fn tagging(params: &TactusParams) -> Result<(Settings, Model), String> {
    let settings = params.following.settings();
    match params.profile.get() {
        Some(ready) => Ok((ready.profile.settings(settings), ready.take.clone())),
        None => Ok((settings, Model::take().map_err(|error| error.to_string())?)),
    }
}

fn tag_audio(audio: &[f32], params: &TactusParams, progress: &Progress) -> Result<Tags, String> {
    let (settings, model) = tagging(params)?;
    let mut tagger = Tagger::with_model(SAMPLE_RATE, settings, &model).map_err(|error| error.to_string())?;
    let seconds = audio.chunks(SAMPLE_RATE as usize);
    let count = seconds.len();
    for (index, second) in seconds.enumerate() {
        if progress.report(index as f32 / count as f32).is_break() {
            return Err("Cancelled".into());
        }
        tagger.feed(second);
    }
    Ok(Tags::new("Recorded take", audio.len() as f64 / f64::from(SAMPLE_RATE), tagger.finish()))
}
