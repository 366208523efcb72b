//! Arming, recording, tagging and exporting, as the editor and the worker ask for them.

use std::path::PathBuf;
use std::sync::Arc;

use parking_lot::Mutex;
use tactus_deep::DEFAULT_SPEECH_MODEL;
use tactus_takes::Format;

use super::recorder::Recording;
use super::tagging::Tagging;
use super::{AUDIO_IS_GONE, Take};
use crate::job::{Jobs, Outcome};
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
        self.tag(move |tagging| {
            let (audio, waveform, start) = recording.finish();
            tagging.recording(audio.into(), Take { waveform: waveform.into(), start, ..Take::default() })
        });
    }

    pub fn open(&self, path: PathBuf) {
        self.tag(move |tagging| tagging.file(&path, 0.0));
    }

    /// Tags the take afresh, with the settings and the profile as they are now.
    pub fn tag_again(&self) {
        let Some(take) = self.params.take.get() else { return };
        self.tag(move |tagging| match (&take.recording, &take.file) {
            (Some(audio), _) => tagging.recording(audio.clone(), Take::clone(&take)),
            (_, Some(file)) => tagging.file(file.as_ref(), take.start),
            _ => Err(format!("Not tagged: {AUDIO_IS_GONE}")),
        });
    }

    fn tag(&self, work: impl FnOnce(Tagging) -> Outcome + Send + 'static) {
        let params = self.params.clone();
        self.jobs
            .start("Tagging", move |progress| work(Tagging::new(&params, DEFAULT_SPEECH_MODEL, progress)?));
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
