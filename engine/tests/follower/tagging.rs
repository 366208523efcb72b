//! Whole takes.

use tactus_engine::{Settings, Tagged, Tagger};
use tactus_synth::{Grid, Groove, Take, band, clicks, room_noise, sung_take, the_loop};

use crate::run::RATE;

fn tag_in_blocks(take: &Take, block: usize) -> Tagged {
    let mut tagger = Tagger::new(take.rate, Settings::default()).unwrap();
    take.samples.chunks(block).for_each(|block| tagger.feed(block));
    tagger.finish()
}

fn tag(take: &Take) -> Tagged {
    tag_in_blocks(take, 4096)
}

#[track_caller]
fn assert_all_found(take: &Take) {
    let found = tag(take).beats;
    assert_eq!(found.len(), take.beats.len());
    for (found, truth) in found.iter().zip(&take.beats) {
        assert!(
            (found.time - truth.time).abs() < 0.05 && found.place == truth.place,
            "{found:?} for {truth:?}"
        );
    }
}

#[test]
fn the_first_and_last_beats_are_kept_and_rests_are_bridged() {
    assert_all_found(&the_loop(RATE));
    assert_all_found(&the_loop(RATE).muted(11.99..17.99));
}

#[test]
fn a_waltz_with_a_pickup_starts_on_three() {
    assert_all_found(&band(
        &Grid::steady(132.0, 20.0).with_meter(3).starting_on(3).delayed(0.5),
        Groove::Waltz,
        RATE,
    ));
}

#[test]
fn changes_of_tempo_are_followed() {
    assert_all_found(&band(&Grid::ramp(120.0, 90.0, 30.0), Groove::Rock, RATE));
    assert_all_found(&band(&Grid::step(100.0, 120.0, 15.0, 30.0), Groove::Rock, RATE));
}

#[test]
fn beats_fall_on_clicks() {
    let take = clicks(&Grid::steady(107.0, 30.0).delayed(0.213), 48_000);
    let found = tag(&take).beats;
    assert_eq!(found.len(), take.beats.len());
    let error: f64 = found.iter().zip(&take.beats).map(|(found, truth)| found.time - truth.time).sum();
    assert!((error / found.len() as f64).abs() < 0.005, "{} s", error / found.len() as f64);
}

#[test]
fn a_long_take_has_no_seams_and_blocks_change_nothing() {
    let take = band(&Grid::steady(97.0, 140.0), Groove::Rock, RATE);
    assert_all_found(&take);
    assert_eq!(tag_in_blocks(&take, 777), tag_in_blocks(&take, take.samples.len()));
}

#[test]
fn noise_has_no_beats_and_only_singing_is_sung() {
    assert_eq!(tag(&room_noise(20.0, RATE, 0)).beats, []);
    let sung = tag(&room_noise(6.0, RATE, 0).then(&sung_take(&Grid::steady(100.0, 20.0), RATE, 3))).sung;
    assert!(sung[0].start > 5.8 && sung.iter().map(|span| span.end - span.start).sum::<f64>() > 10.0);
}
