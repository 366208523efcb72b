//! The full mixes that `songs.tsv` labels, gathered from clones of the repositories that hold them.

use anyhow::{Context, Result};
use rayon::prelude::*;
use tactus_takes::{Beat, read_analysis_audio};

use super::Arguments;
use super::clip::Clip;

pub fn gather(arguments: &Arguments) -> Result<()> {
    let clones = arguments.clones.as_ref().context("name the folder of clones with --clones")?;
    let path = arguments.recordings.join("songs.tsv");
    let table = std::fs::read_to_string(&path).with_context(|| format!("cannot read {}", path.display()))?;
    let rows: Vec<(usize, &str)> = (1..).zip(table.lines()).skip(1).collect();
    rows.into_par_iter().try_for_each(|(number, row)| {
        let (name, [repository, file], beats) = parse(row).with_context(|| {
            format!("{}, line {number}: not a name, repository, commit, path and beats", path.display())
        })?;
        let audio = read_analysis_audio(clones.join(repository).join(file))?;
        Clip { audio, beats, ..Clip::default() }.write(&arguments.out.join("mixes"), name)
    })
}

fn parse(row: &str) -> Option<(&str, [&str; 2], Vec<Beat>)> {
    let [name, repository, _, file, beats] = row.split('\t').collect::<Vec<_>>().try_into().ok()?;
    let beat = |cell: &str| match cell.split_once(':') {
        Some((time, place)) => Some(Beat { time: time.parse().ok()?, place: Some(place.parse().ok()?) }),
        None => Some(Beat { time: cell.parse().ok()?, place: None }),
    };
    Some((name, [repository, file], beats.split_whitespace().map(beat).collect::<Option<_>>()?))
}
