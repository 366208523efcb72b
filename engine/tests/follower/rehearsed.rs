//! A song that has been rehearsed, by another singer in another key and tempo.

use std::sync::Arc;

use tactus_engine::song::Rehearsal;
use tactus_engine::{Settings, State};
use tactus_synth::{Grid, Note, Singer, Take, melody, room_noise};

use crate::run::{RATE, Run, follow_set_up};

/// So many `beats` of the tune of this `seed`, which begins on beat 2 of a bar.
fn sung(seed: u64, singer: u64, bpm: f64, semitones: f32, beats: u8) -> Take {
    let grid = Grid::steady(bpm, (f64::from(beats) - 0.01) * 60.0 / bpm).starting_on(2).delayed(0.5);
    let notes: Vec<Note> =
        melody(&grid, seed).into_iter().map(|note| Note { pitch: note.pitch + semitones, ..note }).collect();
    Take { samples: Singer::new(singer).sing(&notes, grid.seconds(), RATE), rate: RATE, beats: grid.beats() }
}

fn follow(take: &Take, rehearsal: &Take) -> Run {
    let beats: Vec<_> = rehearsal.beats.iter().map(|beat| (beat.time, beat.place)).collect();
    let rehearsal = Rehearsal::new(&rehearsal.samples, &beats).map(Arc::new);
    assert!(rehearsal.is_some());
    follow_set_up(take, Settings::default(), &[], |follower| follower.set_rehearsal(rehearsal))
}

#[test]
fn it_comes_in_with_her_knows_her_bar_and_ends_on_the_last_beat() {
    for seed in 0..3 {
        let take = sung(seed, 7, 108.0, 5.0, 52).then(&room_noise(6.0, RATE, 0));
        let run = follow(&take, &sung(seed, 8, 96.0, 0.0, 52));
        assert!(run.time(&run.beats[0]) < 2.3, "tune {seed}: {}", run.time(&run.beats[0]));
        run.assert_counts(&take.beats, 4.0..take.seconds());
        assert_eq!(run.within(take.beats[51].time + 0.1..take.seconds()), []);
        assert_eq!(run.state_at(take.seconds() - 1.0), State::Stopped);
    }
}

#[test]
fn she_is_found_again_after_leaving_a_passage_out() {
    let (mut take, rehearsal) = (sung(1, 7, 100.0, -3.0, 100), sung(1, 8, 100.0, 0.0, 100));
    // It is no whole number of bars, so counting on would be wrong.
    let (from, to) = (take.beats[30].time, take.beats[56].time);
    take.samples.drain((from * f64::from(RATE)) as usize..(to * f64::from(RATE)) as usize);
    take.beats.drain(30..56);
    take.beats[30..].iter_mut().for_each(|beat| beat.time -= to - from);
    // It should take two bars, and takes up to four.
    follow(&take, &rehearsal).assert_counts(&take.beats, take.beats[46].time..take.seconds());
}

#[test]
fn the_wrong_song_is_given_up() {
    let take = sung(3, 7, 100.0, 0.0, 64);
    follow(&take, &sung(4, 8, 76.0, 0.0, 64)).matched(&take.beats, 15.0..35.0);
}
