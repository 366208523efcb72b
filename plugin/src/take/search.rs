//! Looks for a take's file after its project has moved. Hosts do not tell a plugin where the project is.

use std::collections::{HashSet, VecDeque};
use std::path::{Path, PathBuf};

/// The folders that are read under each starting place, nearest first.
const MOST_FOLDERS: usize = 3000;

/// Files with the name of a `lost` one: near where it was, near what the host was started with, in the folder for
/// `recordings`, and in the user's own. `goes_on` may cancel.
pub fn namesakes(lost: &str, recordings: &Path, goes_on: impl Fn() -> bool) -> impl Iterator<Item = PathBuf> {
    // The project may come from another system.
    let name = lost.rsplit(['/', '\\']).next().unwrap_or_default();
    let nearest = |path: &Path| path.ancestors().find(|folder| folder.is_dir()).map(PathBuf::from);
    let opened = std::env::args_os()
        .skip(1)
        .map(PathBuf::from)
        .filter(|path| path.exists())
        .filter_map(move |path| nearest(&path));
    let roots = nearest(lost.as_ref()).into_iter().chain(opened).chain([recordings.into()]);
    let roots =
        roots.chain([dirs::audio_dir(), dirs::document_dir(), dirs::home_dir()].into_iter().flatten());
    let mut seen = HashSet::new();
    let folders =
        roots.filter(|root| root.parent().is_some()).flat_map(folders_under).take_while(move |_| goes_on());
    folders
        .map(move |folder| folder.join(name))
        .filter(move |file| file.is_file() && seen.insert(file.clone()))
}

/// Breadth first, without hidden folders and links.
fn folders_under(root: PathBuf) -> impl Iterator<Item = PathBuf> {
    let mut queue = VecDeque::from([root]);
    let next = move || {
        let folder = queue.pop_front()?;
        let entries = folder.read_dir().into_iter().flatten().flatten();
        let shown = entries.filter(|entry| !entry.file_name().as_encoded_bytes().starts_with(b"."));
        queue.extend(
            shown.filter(|entry| entry.file_type().is_ok_and(|kind| kind.is_dir())).map(|entry| entry.path()),
        );
        Some(folder)
    };
    std::iter::from_fn(next).take(MOST_FOLDERS)
}
