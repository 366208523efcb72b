//! What the audio thread can change that is no parameter, and is saved with the project.

use std::collections::BTreeMap;
use std::ops::Deref;
use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::Relaxed;

use nice_plug::params::persist::PersistentField;
use serde::{Deserialize, Serialize};

use crate::action::{Action, Bindings, Trigger};
use crate::selection::Selection;

#[derive(Default)]
pub struct Switches(Bindings);

impl Deref for Switches {
    type Target = Bindings;

    fn deref(&self) -> &Bindings {
        &self.0
    }
}

impl PersistentField<'_, BTreeMap<Action, Trigger>> for Switches {
    fn set(&self, saved: BTreeMap<Action, Trigger>) {
        for action in Action::ALL {
            self.bind(action, saved.get(&action).copied());
        }
    }

    fn map<F: Fn(&BTreeMap<Action, Trigger>) -> R, R>(&self, read: F) -> R {
        read(&Action::ALL.into_iter().filter_map(|action| Some((action, self.get(action)?))).collect())
    }
}

#[derive(Default)]
pub struct CurrentSong {
    pub selection: Selection,
    /// The Song parameter, as it was last obeyed. It picks only as it changes, since a foot switch may pick too.
    obeyed: AtomicU8,
}

#[derive(Serialize, Deserialize)]
pub struct SavedSong {
    index: usize,
    parameter: u8,
}

impl CurrentSong {
    /// `number` counts from 1.
    pub fn obey_parameter(&self, number: u8, songs: usize) {
        if self.obeyed.swap(number, Relaxed) != number && number > 0 {
            self.selection.pick(usize::from(number) - 1, songs);
        }
    }
}

impl PersistentField<'_, SavedSong> for CurrentSong {
    fn set(&self, SavedSong { index, parameter }: SavedSong) {
        self.selection.move_to(index);
        self.obeyed.store(parameter, Relaxed);
    }

    fn map<F: Fn(&SavedSong) -> R, R>(&self, read: F) -> R {
        read(&SavedSong { index: self.selection.get().index, parameter: self.obeyed.load(Relaxed) })
    }
}
