//! Loads the part of the take that the user has asked to hear.

use std::sync::Arc;

use crossbeam_channel::{Receiver, RecvError};

use super::job::{JobResult, Jobs};
use crate::take::{Audition, Excerpt, Listen, Take};

#[derive(Default)]
pub struct Listening {
    /// What is being loaded, and of which take.
    wanted: Option<(Listen, Arc<Take>)>,
    jobs: Jobs<Excerpt>,
    /// The last one, which is kept for its audio, and a take that sounds like it.
    audition: Option<(Audition, Arc<Take>)>,
    count: u64,
}

impl Listening {
    pub fn start(&mut self, listen: Listen, take: &Arc<Take>) {
        self.stop();
        match &self.audition {
            Some((last, own))
                if listen.warping.is_none()
                    && own.sounds_like(take)
                    && last.excerpt.suits(listen.span.start) =>
            {
                self.play(listen, Arc::clone(&last.excerpt), Arc::clone(take));
            }
            _ => {
                let (time, warping, own) = (listen.span.start, listen.warping.clone(), Arc::clone(take));
                self.wanted = Some((listen, Arc::clone(take)));
                self.jobs.start("Reading", move |reporter| match warping {
                    Some(warping) => own.warped_excerpt(&warping, |share| reporter.report(share)),
                    None => own.excerpt(time, |share| reporter.report(share)),
                });
            }
        }
    }

    fn play(&mut self, listen: Listen, excerpt: Arc<Excerpt>, take: Arc<Take>) {
        self.count += 1;
        self.audition = Some((Audition { number: self.count, listen, excerpt, is_stopped: false }, take));
    }

    pub fn stop(&mut self) {
        self.jobs.abandon();
        self.wanted = None;
        if let Some((audition, _)) = &mut self.audition {
            audition.is_stopped = true;
        }
    }

    pub fn job_result(&self) -> &Receiver<JobResult<Excerpt>> {
        self.jobs.result()
    }

    /// Gives why there is nothing to hear, if so.
    pub fn finish_job(&mut self, result: Result<JobResult<Excerpt>, RecvError>) -> Option<String> {
        self.jobs.abandon();
        let (listen, take) = self.wanted.take()?;
        match result.ok()? {
            Ok(excerpt) => self.play(listen, Arc::new(excerpt), take),
            Err(outcome) => return outcome.err(),
        }
        None
    }

    /// What the audio thread should play, now that `take` is the current one.
    pub fn audition(&mut self, take: Option<&Arc<Take>>) -> Option<&Audition> {
        self.audition.take_if(|(_, own)| !take.is_some_and(|take| take.sounds_like(own)));
        self.audition.as_ref().map(|(audition, _)| audition)
    }
}
