//! Any text in any of a project's fields loads, and what is then saved loads to the same.
#![no_main]

use std::sync::{Arc, LazyLock};

use nice_plug::prelude::{Params, Plugin};
use tactus_plugin::Tactus;

static PROJECT: LazyLock<Arc<dyn Params>> = LazyLock::new(|| Tactus::<false>::default().params());

fn clear() {
    PROJECT.deserialize_fields(&["take", "profile", "set"].map(|id| (id.to_owned(), "null".to_owned())).into());
}

// The first line is a field's ID, and the rest its JSON.
libfuzzer_sys::fuzz_target!(|text: &str| {
    let Some((id, json)) = text.split_once('\n') else { return };
    PROJECT.deserialize_fields(&[(id.to_owned(), json.to_owned())].into());
    let saved = PROJECT.serialize_fields();
    clear();
    PROJECT.deserialize_fields(&saved);
    assert_eq!(PROJECT.serialize_fields().get(id), saved.get(id));
    clear();
});
