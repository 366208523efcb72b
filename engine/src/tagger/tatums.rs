//! Revises the evidence of a lone voice with the tatum network. A steady voice's beats go on a stiff grid. Of any
//! voice, the network says where bars begin.

use super::evidence::Evidence;
use super::path::{self, Bars};
use super::salience::{Interpretation, Song};
use super::songs;
use super::steady_grid::SteadyGrid;
use crate::network::STEP_SECONDS;
use crate::params::Params;
use crate::tatum::{Tatum, TatumNetwork};

/// A shorter song shows too little of its bars.
const FEWEST_BEATS: usize = 8;

pub fn revise(evidence: &mut Evidence, network: &TatumNetwork, params: &Params) {
    for span in songs::find(evidence, &[], params) {
        let song = Song::new(evidence, &span);
        if song.mean(|step| step.sound.band) >= 0.5 {
            continue;
        }
        let (own, bpm) = (song.own.clone(), song.bpm);
        let read = |beats: &[f64]| network.read(&evidence.cues[own.start..], beats, bpm);
        let grid = SteadyGrid::fit(&song, read, params);
        // A free singer's beats are left as they are: the network finds no off-beats that the HMM has missed.
        let tatums = match &grid {
            Some(grid) => read(grid.beats()),
            None => free_grid(&song, params).map_or_else(Vec::new, |beats| read(&beats)),
        };
        for (index, step) in evidence.steps[own].iter_mut().enumerate() {
            let is_on_grid = grid.as_ref().is_none_or(|grid| grid.revise(index, step, params));
            if is_on_grid && let Some(tatum) = Tatum::latest(&tatums, index) {
                step.set_slots(tatum.position.slots(tatum.in_beat(0)));
            }
        }
    }
}

/// The position at the end of each of the song's steps, among the beats that the decoder finds without revision.
fn free_grid(song: &Song, params: &Params) -> Option<Vec<f64>> {
    let salience = song.salience(Interpretation { ratio: 1.0, phase: 0.0 }, params);
    let frames = path::best(&salience, &[], Bars::NONE, params).ok()?.frames;
    let times: Vec<f64> = frames.into_iter().map(|frame| song.seconds(frame)).collect();
    let position = |step: usize| {
        let end = (step + 1) as f64 * STEP_SECONDS;
        let next = times.partition_point(|&time| time <= end).clamp(1, times.len() - 1);
        next as f64 + (end - times[next]) / (times[next] - times[next - 1])
    };
    (times.len() >= FEWEST_BEATS).then(|| song.own.clone().map(position).collect())
}
