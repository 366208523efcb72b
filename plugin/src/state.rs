//! Saved state, where nice-plug's own handling is not enough.

// A `ParamPtr` is the only way to reach parameters by ID. Each one here comes from a `TactusParams` that
// is borrowed for as long as the pointer is used.
#![allow(unsafe_code)]

use std::collections::BTreeMap;

use nice_plug::plugin::ParamValue;
use nice_plug::prelude::*;

use crate::params::TactusParams;

/// Removes values that no parameter could have had: nice-plug would store them unchecked.
pub fn drop_bad_values(state: &mut PluginState) {
    let params = TactusParams::default();
    for (id, param, _) in params.param_map() {
        let range = unsafe { param.preview_plain(0.0)..=param.preview_plain(1.0) };
        let is_bad = match state.params.get(&id) {
            Some(ParamValue::F32(value)) => !range.contains(value),
            Some(ParamValue::I32(value)) => !range.contains(&(*value as f32)),
            _ => false,
        };
        if is_bad {
            state.params.remove(&id);
        }
    }
}

/// Every parameter's plain value, by ID.
pub fn values(params: &TactusParams) -> BTreeMap<String, f32> {
    params
        .param_map()
        .into_iter()
        .map(|(id, param, _)| (id, unsafe { param.unmodulated_plain_value() }))
        .collect()
}

/// Sets a parameter behind the host's back, so it is only for where there is no host.
pub fn set_value(params: &TactusParams, id: &str, value: f32) {
    for (_, param, _) in params.param_map().into_iter().filter(|(candidate, ..)| candidate == id) {
        unsafe { param._internal_set_normalized_value(param.preview_normalized(value)) };
    }
}
