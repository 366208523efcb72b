//! A song that has been rehearsed, by another singer in another key and tempo.

use tactus_engine::song::{Plan, Reference, Rehearsal};
use tactus_engine::{Control, Settings, State, Tagger};
use tactus_synth::{Grid, Note, Singer, Take, melody, room_noise};

use crate::run::{RATE, Run, follow_set_up};
use crate::talk::talk;

/// So many `beats` of the tune of this `seed`, which begins on beat 2 of a bar.
fn sung(seed: u64, singer: u64, bpm: f64, semitones: f32, beats: u8) -> Take {
    let grid = Grid::steady(bpm, (f64::from(beats) - 0.01) * 60.0 / bpm).starting_on(2).delayed(0.5);
    let notes: Vec<Note> =
        melody(&grid, seed).into_iter().map(|note| Note { pitch: note.pitch + semitones, ..note }).collect();
    Take { samples: Singer::new(singer).sing(&notes, grid.seconds(), RATE), rate: RATE, beats: grid.beats() }
}

fn plan(rehearsal: &Take) -> Plan {
    let beats = rehearsal.beats.iter().map(|beat| (beat.time, beat.place)).collect();
    let reference = Reference::new(&[Rehearsal::new(&rehearsal.samples, beats).unwrap()]);
    Plan { reference: reference.map(Into::into), ..Plan::default() }
}

fn follow(take: &Take, rehearsal: &Take) -> Run {
    follow_set_up(take, Settings::default(), &[], |follower| follower.set_song(plan(rehearsal)))
}

/// Without these `beats`.
fn cut(mut take: Take, beats: std::ops::Range<usize>) -> Take {
    let (from, to) = (take.beats[beats.start].time, take.beats[beats.end].time);
    take.samples.drain((from * f64::from(RATE)) as usize..(to * f64::from(RATE)) as usize);
    take.beats.drain(beats.clone());
    take.beats[beats.start..].iter_mut().for_each(|beat| beat.time -= to - from);
    take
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
fn she_is_found_within_two_bars_of_leaving_a_passage_out() {
    // It is no whole number of bars, so counting on would be wrong.
    let take = cut(sung(1, 7, 100.0, -3.0, 100), 30..56);
    follow(&take, &sung(1, 8, 100.0, 0.0, 100))
        .assert_counts(&take.beats, take.beats[38].time..take.seconds());
}

#[test]
fn an_odd_bar_is_played_as_rehearsed() {
    // Its sixth bar has two beats.
    let [take, rehearsal] =
        [sung(2, 7, 108.0, 4.0, 52), sung(2, 8, 100.0, 0.0, 52)].map(|own| cut(own, 21..23));
    assert_eq!([20, 21].map(|beat| take.beats[beat].place), [2, 1]);
    follow(&take, &rehearsal).assert_counts(&take.beats, 4.0..take.seconds());
}

#[test]
fn she_is_in_her_bar_again_after_a_forgotten_line() {
    for seed in 0..3 {
        let take = sung(seed, 7, 100.0, 2.0, 68);
        let take = take.clone().muted(take.beats[23].time - 0.1..take.beats[31].time - 0.1);
        let run = follow(&take, &sung(seed, 8, 100.0, 0.0, 68));
        for truth in &take.beats[35..] {
            let places =
                Vec::from_iter(run.within(truth.time - 0.2..truth.time + 0.2).iter().map(|beat| beat.place));
            assert_eq!(places, [truth.place], "tune {seed}, at {} s", truth.time);
        }
    }
}

#[test]
fn start_counts_in_at_the_rehearsed_tempo_whatever_she_is_saying() {
    let (song, words) = (sung(0, 7, 100.0, 2.0, 36), talk(3.0, RATE, 0));
    // The count-in begins 0.6 of a beat after the press, and her pickup a bar and a beat after that.
    let take = words.then(&room_noise(5.6 * 0.6 - 0.5, RATE, 0)).then(&song);
    let plan = Plan { count_in: 1, ..plan(&sung(0, 8, 100.0, 0.0, 36)) };
    let run = follow_set_up(&take, Settings::default(), &[(3.0, Control::Start)], |follower| {
        follower.set_song(plan)
    });
    run.assert_counts(&take.beats, 0.0..take.seconds());
    assert_eq!(run.within(0.0..take.beats[0].time - 0.1), []);
}

#[test]
fn the_wrong_song_is_given_up() {
    let take = sung(3, 7, 100.0, 0.0, 64);
    follow(&take, &sung(4, 8, 76.0, 0.0, 64)).matched(&take.beats, 15.0..35.0);
}

#[test]
fn a_take_is_tagged_with_the_bars_of_its_rehearsal() {
    let (take, mut rehearsal) = (sung(1, 7, 108.0, 5.0, 52), sung(1, 8, 96.0, 0.0, 52));
    // No listener would count it so.
    rehearsal.beats.iter_mut().for_each(|beat| beat.place = beat.place % 4 + 1);
    let mut tagger = Tagger::new(RATE, Settings::default()).unwrap().with_song(plan(&rehearsal).reference);
    tagger.feed(&take.samples);
    let tagged = tagger.finish().beats;
    for truth in &take.beats[1..51] {
        let found = tagged.iter().find(|beat| (beat.time - truth.time).abs() < 0.07);
        assert_eq!(found.map(|beat| beat.place), Some(truth.place % 4 + 1), "at {} s", truth.time);
    }
}
