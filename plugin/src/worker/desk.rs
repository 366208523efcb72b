//! The worker thread's side: parcels in, estimates out, and no panic gets past it.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use ringbuf::HeapProd;
use ringbuf::traits::Producer;
use tactus_engine::frontend::{FRAME_SECONDS, Frame};
use tactus_engine::{Control, Estimate};

use super::listener::{Listener, NewListener};
use super::{PARCEL_SAMPLES, Parcel};
use crate::shared::{Shared, Spectrogram};
use crate::teach::Ready;

const PANICKED: &str = "an internal error";

pub struct Desk<'a> {
    shared: &'a Shared,
    sample_rate: u32,
    new_listener: NewListener,
    outbox: HeapProd<(u64, Estimate)>,
    /// `None` from a failure to the next reset or Stop. The flywheel coasts meanwhile.
    listener: Option<Box<dyn Listener>>,
    /// Samples from the last reset to the first that the listener heard.
    missed: u64,
    /// The profile that the listener has.
    profile: Option<Arc<Ready>>,
    last: Parcel,
}

impl<'a> Desk<'a> {
    pub(super) fn new(
        shared: &'a Shared,
        sample_rate: u32,
        new_listener: NewListener,
        outbox: HeapProd<(u64, Estimate)>,
        first: Parcel,
    ) -> Self {
        let mut desk = Self {
            shared,
            sample_rate,
            new_listener,
            outbox,
            listener: None,
            missed: 0,
            profile: None,
            last: first,
        };
        desk.renew(&first, first.origin);
        desk
    }

    /// Makes a listener that hears from sample `start` on.
    fn renew(&mut self, first: &Parcel, start: u64) {
        let made = catch_unwind(AssertUnwindSafe(|| (self.new_listener)(self.sample_rate, first.settings)));
        let made = made.unwrap_or_else(|_| Err(PANICKED.into()));
        *self.shared.worker_failure.lock() = made.as_ref().err().cloned();
        (self.listener, self.missed, self.profile) = (made.ok(), start - first.origin, None);
        let count = (self.missed as f64 / f64::from(self.sample_rate) / FRAME_SECONDS) as u64;
        *self.shared.spectrogram.lock() = Spectrogram { count, ..Spectrogram::default() };
        self.last = Parcel { start, len: 0, ..*first };
    }

    pub(super) fn record(&self, parcel: &Parcel) {
        let mono = &parcel.samples[..parcel.len];
        self.shared.studio.hear(self.sample_rate, parcel.start, parcel.transport, mono);
        self.shared.tapping.hear(self.sample_rate, parcel.start, parcel.control == Some(Control::Tap), mono);
    }

    pub(super) fn open(&mut self, parcel: &Parcel) {
        if parcel.origin != self.last.origin {
            self.renew(parcel, parcel.origin);
        } else if self.listener.is_none() && parcel.control == Some(Control::Stop) {
            // Only a listener can end the count, and the singer must always be able to.
            self.renew(parcel, parcel.start);
        }
        let work = || {
            self.record(parcel);
            self.listen(parcel)
        };
        if let Err(failure) = catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| Err(PANICKED.into())) {
            self.listener = None;
            *self.shared.worker_failure.lock() = Some(failure);
        }
        self.last = *parcel;
    }

    fn listen(&mut self, parcel: &Parcel) -> Result<(), String> {
        let Some(listener) = &mut self.listener else { return Ok(()) };
        let mut publish = |estimate: Estimate| {
            let estimate = Estimate { heard: self.missed + estimate.heard, ..estimate };
            // A full ring means that the audio thread has stopped reading, and wants no more.
            _ = self.outbox.try_push((parcel.origin, estimate));
        };
        let mut show = |frame: &Frame| self.shared.spectrogram.lock().add(frame);
        for lost in (self.last.end()..parcel.start).step_by(PARCEL_SAMPLES) {
            let len = PARCEL_SAMPLES.min((parcel.start - lost) as usize);
            listener.feed(&[0.0; PARCEL_SAMPLES][..len], &mut publish, &mut show);
        }
        let profile = self.shared.params.profile.get();
        let is_swapped = profile.as_ref().map(Arc::as_ptr) != self.profile.as_ref().map(Arc::as_ptr);
        if is_swapped {
            listener.set_model(profile.as_ref().map(|ready| &ready.live))?;
            self.profile = profile;
        }
        if is_swapped || parcel.settings != self.last.settings {
            let profile = self.profile.as_ref().map(|ready| &ready.profile);
            listener
                .set_settings(profile.map_or(parcel.settings, |profile| profile.settings(parcel.settings)));
        }
        if let Some(control) = parcel.control {
            publish(listener.control(control));
        }
        listener.feed(&parcel.samples[..parcel.len], &mut publish, &mut show);
        Ok(())
    }
}
