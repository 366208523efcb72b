//! Which song of the set list is being played. Any thread may pick one.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use crate::action::Action;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Pick {
    /// Past the last song there is none, which suits an encore.
    pub index: usize,
    /// Of the picks so far, so that picking the same song again begins it afresh.
    pub count: u16,
}

#[derive(Default)]
pub struct Selection(AtomicU32);

impl Selection {
    pub fn get(&self) -> Pick {
        let packed = self.0.load(Relaxed);
        Pick { index: (packed & 0xFFFF) as usize, count: (packed >> 16) as u16 }
    }

    /// Picks the song at `index`, if a set of so many `songs` has one.
    pub fn pick(&self, index: usize, songs: usize) {
        if index < songs {
            self.set(index, 1);
        }
    }

    /// Obeys Previous or Next.
    pub fn step(&self, action: Action, songs: usize) {
        let index = self.get().index.min(songs);
        match action {
            _ if songs == 0 => {}
            Action::Previous => self.set(index.saturating_sub(1), 1),
            _ => self.set(songs.min(index + 1), 1),
        }
    }

    /// The song is at `index` now. This is no pick, so it plays on.
    pub fn move_to(&self, index: usize) {
        self.set(index, 0);
    }

    fn set(&self, index: usize, picks: u16) {
        let change =
            |packed: u32| (packed & !0xFFFF).wrapping_add(u32::from(picks) << 16) | index.min(0xFFFF) as u32;
        self.0.update(Relaxed, Relaxed, change);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_steps_stop_at_the_first_song_and_just_past_the_last() {
        let selection = Selection::default();
        let indices =
            [Action::Previous, Action::Next, Action::Next, Action::Next, Action::Previous].map(|action| {
                selection.step(action, 2);
                selection.get().index
            });
        assert_eq!(indices, [0, 1, 2, 2, 1]);
        selection.pick(2, 2);
        selection.step(Action::Next, 0);
        assert_eq!(selection.get(), Pick { index: 1, count: 5 });
    }
}
