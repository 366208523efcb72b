//! Tells the host of changes to what is saved beside the parameters, so that it offers to save them.
//!
//! nice-plug has no call for that, so each change flips a parameter that does nothing else.

use std::sync::atomic::Ordering::Relaxed;

use nice_plug::prelude::ParamSetter;

use crate::params::TactusParams;
use crate::routing::Routing;
use crate::switches::{Action, Trigger};

/// What the pages change in place.
#[derive(PartialEq)]
pub struct Snapshot {
    routing: Routing,
    deep: bool,
    switches: [Option<Trigger>; Action::ALL.len()],
    learning: Option<Action>,
}

impl Snapshot {
    pub fn of(params: &TactusParams) -> Self {
        Self {
            routing: params.routing.lock().clone(),
            deep: params.deep.load(Relaxed),
            switches: Action::ALL.map(|action| params.bindings.get(action)),
            learning: params.bindings.learning(),
        }
    }

    pub fn report_changes(self, params: &TactusParams, setter: &ParamSetter) {
        if [params.take.was_edited(), params.profile.was_edited(), self != Self::of(params)].contains(&true) {
            setter.begin_set_parameter(&params.outputs.edited);
            setter.set_parameter(&params.outputs.edited, !params.outputs.edited.value());
            setter.end_set_parameter(&params.outputs.edited);
        }
    }
}
