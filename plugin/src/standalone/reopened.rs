//! A device that is opened again after it fails, as the default one does when the system changes it.

use std::thread::Scope;
use std::time::Duration;

use crossbeam_channel::{Receiver, Sender};

/// The pause before an attempt to open it doubles between these, since some systems print a complaint at each.
const PAUSES: [Duration; 2] = [Duration::from_millis(250), Duration::from_secs(30)];

/// Another thread closes and opens it, since that would interrupt the count.
pub struct Reopened<T> {
    device: Option<T>,
    failed: Sender<T>,
    opened: Receiver<T>,
}

impl<T: Send> Reopened<T> {
    /// The thread ends when this is dropped.
    pub fn new<'scope>(
        scope: &'scope Scope<'scope, '_>,
        mut open: impl FnMut() -> Option<T> + Send + 'scope,
    ) -> Self
    where
        T: 'scope,
    {
        let ((failed, failures), (give, opened)) =
            (crossbeam_channel::bounded(1), crossbeam_channel::bounded(1));
        scope.spawn(move || {
            let mut pause = PAUSES[0];
            loop {
                match open() {
                    Some(device) => {
                        drop((give.send(device), failures.recv()));
                        pause = PAUSES[0];
                    }
                    None => pause = (2 * pause).min(PAUSES[1]),
                }
                if failures.recv_timeout(pause).is_err_and(|error| error.is_disconnected()) {
                    return;
                }
            }
        });
        Self { device: None, failed, opened }
    }

    /// `work` gives whether the device still works.
    pub fn with(&mut self, work: impl FnOnce(&mut T) -> bool) {
        self.device = self.device.take().or_else(|| self.opened.try_recv().ok());
        if let Some(device) = self.device.take_if(|device| !work(device)) {
            _ = self.failed.try_send(device);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::eventually;

    #[test]
    fn a_device_that_fails_is_opened_again_even_if_the_first_attempt_is_refused() {
        let (mut attempts, mut used) = ([Some("old"), None, Some("new")].into_iter(), Vec::new());
        std::thread::scope(|scope| {
            let mut device = Reopened::new(scope, move || attempts.next().flatten());
            eventually("the new one is in use", || {
                device.with(|name| {
                    used.push(*name);
                    *name == "new"
                });
                used.len() == 3
            });
        });
        assert_eq!(used, ["old", "new", "new"]);
    }
}
