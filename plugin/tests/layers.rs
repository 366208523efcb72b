//! The plugin's modules import only downwards, and take no lock.

use std::path::Path;

/// What comes from the `rig` crate, which cannot import the plugin.
const RIG: [&str; 8] = ["action", "host", "midi", "outputs", "ports", "routing", "selection", "thread"];
const LOWEST_FIRST: [&str; 16] = [
    "system",
    "layouts",
    "take",
    "devices",
    "clap_host",
    "params",
    "chunk",
    "state",
    "analysis",
    "audio",
    "session",
    "editor",
    "instance",
    "plugin",
    "clap_entry",
    "standalone",
];

/// The source under `path`, without its tests.
fn source(path: &Path) -> String {
    if let Ok(entries) = path.read_dir() {
        return entries.map(|entry| source(&entry.unwrap().path())).collect();
    }
    let text = if path.to_str().unwrap().ends_with("tests.rs") {
        String::new()
    } else {
        std::fs::read_to_string(path).unwrap()
    };
    text.split("mod tests {").next().unwrap().to_owned()
}

#[test]
fn no_module_imports_upwards_or_takes_a_lock() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    for (level, module) in LOWEST_FIRST.iter().enumerate() {
        let path = folder.join(module);
        let text = source(&if path.is_dir() { path } else { path.with_extension("rs") });
        for import in text.split("crate::").skip(1) {
            let name =
                import.split(|letter: char| !letter.is_alphanumeric() && letter != '_').next().unwrap();
            assert!(RIG.contains(&name) || LOWEST_FIRST[..=level].contains(&name), "{module} imports {name}");
        }
        assert!(!text.contains("Mutex") && !text.contains("RwLock"), "{module} takes a lock");
    }
    let rig = source(&folder.join("../../rig/src"));
    assert!(!rig.contains("Mutex") && !rig.contains("RwLock"), "the rig takes a lock");
}
