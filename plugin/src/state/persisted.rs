//! A value that is saved with the project: with undo, and keeping what it cannot read.

use std::collections::VecDeque;
use std::panic::catch_unwind;
use std::sync::Arc;

const EMPTY: &str = "null";

pub trait Persist: Sized {
    const UNDO_STEPS: usize;

    /// It has to refuse a version of the format that it does not know.
    fn from_json(json: &str) -> Result<Self, String>;
    fn to_json(&self) -> String;
}

pub enum Stored<T> {
    Empty,
    Value(Arc<T>),
    /// Saved again as it was: a later release may read it.
    Unread {
        json: Arc<str>,
        cause: Arc<str>,
    },
}

// Derived, these two would ask the same of `T`.
#[allow(clippy::derivable_impls)]
impl<T> Default for Stored<T> {
    fn default() -> Self {
        Self::Empty
    }
}

impl<T> Clone for Stored<T> {
    fn clone(&self) -> Self {
        match self {
            Self::Empty => Self::Empty,
            Self::Value(value) => Self::Value(Arc::clone(value)),
            Self::Unread { json, cause } => Self::Unread { json: Arc::clone(json), cause: Arc::clone(cause) },
        }
    }
}

impl<T: Persist> Stored<T> {
    pub fn new(value: T) -> Self {
        Self::Value(Arc::new(value))
    }

    pub fn from_json(json: &str) -> Self {
        if json.trim() == EMPTY {
            return Self::Empty;
        }
        let read = catch_unwind(|| T::from_json(json)).unwrap_or_else(|_| Err("an internal error".into()));
        read.map_or_else(|cause| Self::Unread { json: json.into(), cause: cause.into() }, Self::new)
    }

    pub fn to_json(&self) -> String {
        match self {
            Self::Empty => EMPTY.into(),
            Self::Value(value) => value.to_json(),
            Self::Unread { json, .. } => json.to_string(),
        }
    }

    pub fn value(&self) -> Option<&Arc<T>> {
        match self {
            Self::Value(value) => Some(value),
            _ => None,
        }
    }

    /// Why it could not be read.
    pub fn problem(&self) -> Option<&str> {
        match self {
            Self::Unread { cause, .. } => Some(cause),
            _ => None,
        }
    }
}

pub struct Persisted<T> {
    current: Stored<T>,
    earlier: VecDeque<Stored<T>>,
    undone: Vec<Stored<T>>,
    is_edited: bool,
}

impl<T> Default for Persisted<T> {
    fn default() -> Self {
        Self { current: Stored::Empty, earlier: VecDeque::new(), undone: Vec::new(), is_edited: false }
    }
}

impl<T: Persist> Persisted<T> {
    pub fn current(&self) -> &Stored<T> {
        &self.current
    }

    /// The current value, then every one that undo or redo can reach.
    pub fn history(&self) -> impl Iterator<Item = &Arc<T>> {
        [&self.current].into_iter().chain(&self.earlier).chain(&self.undone).filter_map(Stored::value)
    }

    /// A change by the user, which can be undone.
    pub fn replace(&mut self, new: Stored<T>) {
        self.push(new);
        self.is_edited = true;
    }

    /// Puts an equivalent in the current value's place, with no step to undo.
    pub fn amend(&mut self, value: T) {
        self.current = Stored::new(value);
    }

    /// Finishes the user's last change, within its step to undo.
    pub fn complete(&mut self, value: T) {
        self.amend(value);
        self.is_edited = true;
    }

    /// Loads what a project holds, as a step to undo. Gives whether it differs: hosts often load the state that
    /// they have just saved. `complete` can restore what projects do not keep.
    pub fn load(&mut self, json: &str, complete: impl FnOnce(&mut T, &Self)) -> bool {
        if json == self.current.to_json() {
            return false;
        }
        let mut loaded = Stored::from_json(json);
        if let Stored::Value(value) = &mut loaded
            && let Some(value) = Arc::get_mut(value)
        {
            complete(value, self);
        }
        let is_new = matches!(self.current, Stored::Empty) && !self.can_undo() && !self.can_redo();
        if is_new {
            self.current = loaded
        } else {
            self.push(loaded)
        }
        true
    }

    fn push(&mut self, new: Stored<T>) {
        self.undone.clear();
        self.earlier.push_back(std::mem::replace(&mut self.current, new));
        if self.earlier.len() > T::UNDO_STEPS {
            self.earlier.pop_front();
        }
    }

    pub fn can_undo(&self) -> bool {
        !self.earlier.is_empty()
    }

    pub fn can_redo(&self) -> bool {
        !self.undone.is_empty()
    }

    pub fn undo(&mut self) {
        if let Some(earlier) = self.earlier.pop_back() {
            self.undone.push(std::mem::replace(&mut self.current, earlier));
            self.is_edited = true;
        }
    }

    pub fn redo(&mut self) {
        if let Some(undone) = self.undone.pop() {
            self.earlier.push_back(std::mem::replace(&mut self.current, undone));
            self.is_edited = true;
        }
    }

    /// Whether the user has changed it since the last time of asking.
    pub fn was_edited(&mut self) -> bool {
        std::mem::take(&mut self.is_edited)
    }
}
