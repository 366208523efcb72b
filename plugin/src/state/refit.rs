//! Keeps the tagger's evidence for the take, and fits the beats around each correction in the background.

use std::sync::Arc;

use crossbeam_channel::{Receiver, RecvError};
use tactus_engine::Evidence;

use super::job::{JobResult, Jobs};
use super::snapshot::TakeAudio;
use super::tagging::{TagOptions, Tagging};
use crate::take::Take;

/// A take's evidence with its onsets, or why its audio cannot be read.
type Analysis = Result<(Arc<Evidence>, Arc<[f64]>), Arc<str>>;

pub enum Finished {
    Analysed(Result<Box<Evidence>, String>),
    Fitted(Box<Take>),
}

#[derive(Default)]
pub struct Refitter {
    /// With a take that sounds like those that it is for.
    analysis: Option<(Arc<Take>, Analysis)>,
    jobs: Jobs<Finished>,
    /// The take that the running job is about.
    subject: Option<Arc<Take>>,
}

impl Refitter {
    /// Keeps what tagging has just heard.
    pub fn adopt(&mut self, take: Arc<Take>, evidence: Result<Evidence, String>) {
        self.jobs.abandon();
        self.subject = None;
        let with_onsets = |evidence: Evidence| {
            let onsets = evidence.onsets().into();
            (Arc::new(evidence), onsets)
        };
        self.analysis = Some((take, evidence.map(with_onsets).map_err(Arc::from)));
    }

    fn analysis_of(&self, take: &Take) -> Option<&Analysis> {
        self.analysis.as_ref().filter(|(own, _)| own.sounds_like(take)).map(|(_, analysis)| analysis)
    }

    /// Reads the take's audio, unless that has been done or is being done.
    pub fn analyse(&mut self, take: &Arc<Take>, options: TagOptions) {
        if matches!(self.audio(Some(take)), TakeAudio::Unread) {
            let subject = Arc::clone(self.subject.insert(Arc::clone(take)));
            self.jobs.start("Reading", move |reporter| {
                Ok(Finished::Analysed(
                    Tagging::new(options.used_for(&subject), reporter)
                        .and_then(|tagging| tagging.evidence(&subject))
                        .map(Box::new),
                ))
            });
        }
    }

    /// Starts whatever the take needs for its beats to follow its corrections.
    pub fn follow(&mut self, take: &Arc<Take>, options: TagOptions) {
        let Some(before) = take.fitted_to.clone() else { return };
        match self.analysis_of(take).cloned() {
            None => self.analyse(take, options),
            Some(Ok((evidence, _))) if !self.subject.as_ref().is_some_and(|own| Arc::ptr_eq(own, take)) => {
                let take = Arc::clone(self.subject.insert(Arc::clone(take)));
                self.jobs.start("Fitting", move |_| {
                    // If no fit passes through the pins, the edit has still moved its own beats.
                    let tags = take
                        .corrections
                        .refit(&before, &evidence, &take.tags)
                        .unwrap_or_else(|_| take.tags.clone());
                    Ok(Finished::Fitted(Box::new(
                        Take { tags, fitted_to: None, ..Take::clone(&take) }.repaired(),
                    )))
                });
            }
            Some(_) => {}
        }
    }

    pub fn job_result(&self) -> &Receiver<JobResult<Finished>> {
        self.jobs.result()
    }

    /// Gives the `current` take as it has been fitted again.
    pub fn finish_job(
        &mut self,
        result: Result<JobResult<Finished>, RecvError>,
        current: Option<&Arc<Take>>,
    ) -> Option<Take> {
        let mut finished = None;
        self.jobs.finish(result, |own| {
            finished = Some(own);
            Ok(String::new())
        });
        let subject = self.subject.take()?;
        match finished.unwrap_or_else(|| Finished::Analysed(Err("an internal error".into()))) {
            Finished::Fitted(take) => {
                return current.is_some_and(|current| Arc::ptr_eq(current, &subject)).then_some(*take);
            }
            Finished::Analysed(evidence) => self.adopt(subject, evidence.map(|evidence| *evidence)),
        }
        None
    }

    pub fn audio(&self, take: Option<&Arc<Take>>) -> TakeAudio {
        let Some(take) = take else { return TakeAudio::Unread };
        match self.analysis_of(take) {
            Some(Ok((_, onsets))) => TakeAudio::Ready { onsets: Arc::clone(onsets) },
            Some(Err(cause)) => TakeAudio::Missing(Arc::clone(cause)),
            None if self.subject.as_ref().is_some_and(|own| own.sounds_like(take)) => TakeAudio::Reading,
            None => TakeAudio::Unread,
        }
    }
}
