//! No file of the engine imports, however indirectly, from itself.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

/// Each file's source, without its tests and its comments.
fn read(path: &Path, sources: &mut BTreeMap<PathBuf, String>) {
    if let Ok(entries) = path.read_dir() {
        return entries.for_each(|entry| read(&entry.unwrap().path(), sources));
    }
    if !path.to_str().unwrap().ends_with("tests.rs") {
        let text = std::fs::read_to_string(path).unwrap();
        let code =
            text.split("#[cfg(test)]").next().unwrap().lines().filter(|line| !line.trim().starts_with("//"));
        sources.insert(path.to_owned(), code.collect::<Vec<_>>().join("\n"));
    }
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|letter: char| !letter.is_alphanumeric() && letter != '_').filter(|word| !word.is_empty())
}

fn defines(source: &str, name: &str) -> bool {
    source.lines().filter(|line| !line.starts_with(' ')).any(|line| {
        let kinds = ["struct", "enum", "trait", "type", "fn", "const", "static"];
        words(line).skip_while(|word| !kinds.contains(word)).nth(1) == Some(name)
    })
}

/// The other files that define what `file` imports. Re-exports are seen through.
fn imports<'a>(file: &Path, root: &Path, sources: &'a BTreeMap<PathBuf, String>) -> BTreeSet<&'a PathBuf> {
    let mut found = BTreeSet::new();
    for statement in sources[file].split("\nuse ").skip(1).map(|rest| rest.split(';').next().unwrap()) {
        let mut names = words(statement).peekable();
        let mut module = match (names.next().unwrap(), file.ends_with("mod.rs")) {
            ("crate", _) => root.to_owned(),
            ("super", true) => file.parent().unwrap().parent().unwrap().to_owned(),
            ("super" | "self", _) => file.parent().unwrap().to_owned(),
            _ => continue,
        };
        let is_within = |path: &Path, module: &Path| path.with_extension("").starts_with(module);
        while let Some(name) =
            names.next_if(|name| sources.keys().any(|path| is_within(path, &module.join(name))))
        {
            module.push(name);
        }
        let candidates = || sources.iter().filter(|(path, _)| is_within(path, &module) && *path != file);
        found.extend(sources.get_key_value(&module.with_extension("rs")).map(|(path, _)| path));
        for name in names {
            let nearest = candidates().filter(|(_, source)| defines(source, name)).map(|(path, _)| path);
            found.extend(nearest.min_by_key(|path| path.components().count()));
        }
    }
    found
}

#[test]
fn there_is_no_circle() {
    let (root, mut sources) = (Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), BTreeMap::new());
    read(&root, &mut sources);
    let mut left: BTreeMap<_, _> =
        sources.keys().map(|file| (file, imports(file, &root, &sources))).collect();
    assert!(left[&root.join("tagger/fit.rs")].contains(&root.join("hmm/readout.rs")));
    // What is left once files that import nothing, and files that nothing imports, are taken away is a circle.
    while let Some(&file) = left.keys().find(|&&file| {
        !left[file].iter().any(|other| left.contains_key(other))
            || !left.values().any(|own| own.contains(file))
    }) {
        left.remove(file);
    }
    assert!(left.is_empty(), "{:#?}", left.keys());
}
