//! All that a host saves and loads: the parameters, and the state's fields.

use std::collections::BTreeMap;
use std::sync::Arc;

use nice_plug::prelude::{BoolParam, Param, ParamPtr, Params};
use serde_json::json;

use super::command::Command;
use super::handle::State;
use super::owner::{DEEP, PROFILE, ROUTING, SET, TAKE};
use crate::params::TactusParams;

#[derive(Clone)]
pub struct Project {
    pub params: Arc<TactusParams>,
    pub state: Arc<State>,
    /// As [`editor_notice`](crate::system::editor_notice) gives it.
    pub editor_notice: Option<Arc<BoolParam>>,
}

// The pointers are into `params` and the notice, which live as long as this does.
#[allow(unsafe_code)]
unsafe impl Params for Project {
    fn param_map(&self) -> Vec<(String, ParamPtr, String)> {
        let notice =
            self.editor_notice.iter().map(|notice| ("no_editor".into(), notice.as_ptr(), String::new()));
        self.params.param_map().into_iter().chain(notice).collect()
    }

    /// Reads a snapshot, so it waits for no other thread.
    fn serialize_fields(&self) -> BTreeMap<String, String> {
        let (snapshot, mut fields) = (self.state.snapshot(), self.params.serialize_fields());
        let routing = serde_json::to_string(&snapshot.routing).unwrap_or_default();
        fields.insert(ROUTING.into(), routing);
        fields.insert(DEEP.into(), json!(snapshot.deep).to_string());
        fields.insert(TAKE.into(), snapshot.takes.current.to_json());
        fields.insert(PROFILE.into(), snapshot.profiles.current.to_json());
        fields.insert(SET.into(), snapshot.songs.current.to_json());
        fields
    }

    /// The take, the profile and the song are playing by the time that this returns, so that a bounce can follow at once.
    fn deserialize_fields(&self, fields: &BTreeMap<String, String>) {
        let own = self.params.serialize_fields().into_keys();
        self.params
            .deserialize_fields(&own.filter_map(|id| Some((id.clone(), fields.get(&id)?.clone()))).collect());
        self.state.send(Command::Load(fields.clone()));
        self.state.flush();
    }
}
