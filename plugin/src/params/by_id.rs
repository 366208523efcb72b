//! Parameters by ID, for saved state.

// A `ParamPtr` is the only way to reach parameters by ID. Each one here comes from parameters that
// are borrowed for as long as the pointer is used.
#![allow(unsafe_code)]

use std::collections::BTreeMap;

use nice_plug::plugin::ParamValue;
use nice_plug::prelude::*;

/// Removes values that no parameter could have had: nice-plug would store them unchecked.
pub fn drop_bad_values(params: &impl Params, state: &mut PluginState) {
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

/// Gives a default to each parameter that the state lacks, so that an older project sounds as it did whatever
/// the instance was set to.
pub fn add_defaults(params: &impl Params, state: &mut PluginState) {
    for (id, param, _) in params.param_map() {
        let default = unsafe { param.default_plain_value() };
        state.params.entry(id).or_insert(match param {
            ParamPtr::FloatParam(_) => ParamValue::F32(default),
            ParamPtr::BoolParam(_) => ParamValue::Bool(default != 0.0),
            ParamPtr::IntParam(_) | ParamPtr::EnumParam(_) => ParamValue::I32(default as i32),
        });
    }
}

/// Every parameter's plain value, by ID.
pub fn values(params: &impl Params) -> BTreeMap<String, f32> {
    params
        .param_map()
        .into_iter()
        .map(|(id, param, _)| (id, unsafe { param.unmodulated_plain_value() }))
        .collect()
}

/// Sets a parameter behind the host's back, so it is only for where there is no host.
pub fn set_value(params: &impl Params, id: &str, value: f32) {
    for (_, param, _) in params.param_map().into_iter().filter(|(candidate, ..)| candidate == id) {
        unsafe { param._internal_set_normalized_value(param.preview_normalized(value)) };
    }
}
