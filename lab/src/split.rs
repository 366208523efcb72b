//! The recordings that training never hears, on which models and the tracker's numbers are chosen.

const SINGERS: [&str; 3] = ["bobon", "stool", "yifen"];
/// Of the sight-singing takes, whose singers are not named.
const TUNES: [&str; 5] = ["tune06", "tune09", "tune12", "tune14", "tune39"];

/// The start of the name of a generated clip whose tune is held back.
pub const HELD_BACK: &str = "held-back";

/// Whole singers and tunes are held back, and a share of the bands, songs and talkers. A song's mix and its
/// separated vocals have one name.
pub fn is_validation(name: &str) -> bool {
    let mut parts = name.split('_');
    // JKU's `Media_<number>_<span>` clips come in several spans of one recording, which must stay together.
    let recording = name.split('_').take(3).flat_map(str::bytes);
    let hash = recording.fold(0_u32, |hash, byte| hash.wrapping_mul(31).wrapping_add(byte.into()));
    match parts.next().unwrap_or_default() {
        "ssvd" => parts.next().is_some_and(|tune| TUNES.contains(&tune)),
        "cup" | "jku" => hash.is_multiple_of(6),
        "libri" => hash.is_multiple_of(4),
        "4q" | "mirexmood" | "emotify" => hash.is_multiple_of(17),
        HELD_BACK => true,
        singer => SINGERS.contains(&singer),
    }
}
