//! Whole takes.

use tactus_engine::{Evidence, Pin, Settings, Tagged, Tagger, TempoRange, Timing};
use tactus_synth::{Grid, Groove, Take, band, clicks, room_noise, sung_take, the_loop};

use crate::run::RATE;
use crate::sounds::{drum_machine, f_measure, free_grid, steady_sounds};
use crate::talk::talk;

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
    let ends =
        (found.iter().rev().take(6).map(|beat| beat.time), take.beat_times().into_iter().rev().take(6));
    assert_eq!(
        found.len(),
        take.beats.len(),
        "the last are {:.2?} for {:.2?}",
        Vec::from_iter(ends.0),
        Vec::from_iter(ends.1)
    );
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
fn a_section_in_half_time_keeps_the_songs_tempo() {
    for bpm in [132.0, 150.0, 168.0] {
        let part =
            |bpm: f64, bars: f64| band(&Grid::steady(bpm, bars * 240.0 / bpm - 1e-6), Groove::Rock, RATE);
        let take = part(bpm, 8.0).then(&part(bpm / 2.0, 4.0)).then(&part(bpm, 8.0));
        let beats = tag(&take).beats;
        assert!(beats.len().abs_diff(96) <= 1, "{} beats at {bpm} BPM", beats.len());
    }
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

fn tag_with(take: &Take, settings: Settings) -> Evidence {
    let mut tagger = Tagger::new(take.rate, settings).unwrap();
    tagger.feed(&take.samples);
    tagger.into_evidence()
}

fn pin(time: f64, place: impl Into<Option<u8>>) -> Pin {
    Pin { time, place: place.into() }
}

#[test]
fn a_singer_whose_tempo_moves_is_tagged() {
    let scores = (0..8).map(|seed| {
        let take = sung_take(&free_grid(80.0 + 5.0 * seed as f64, 30.0, seed), RATE, seed);
        f_measure(&take, tag(&take).beats.iter().map(|beat| beat.time))
    });
    let mean = scores.sum::<f64>() / 8.0;
    assert!(mean > 0.85, "{mean}");
}

#[test]
fn a_take_sung_to_a_click_gets_an_even_grid() {
    let beats = tag(&sung_take(&Grid::steady(100.0, 30.0).delayed(0.4), RATE, 3)).beats;
    assert!(
        beats.len() > 45 && beats.array_windows().all(|[a, b]| (b.time - a.time - 0.6).abs() < 0.003),
        "{beats:?}"
    );
}

#[test]
fn the_timing_that_the_user_gives_is_obeyed_and_two_pins_set_a_click() {
    let evidence = |take: &Take, timing| {
        let mut tagger = Tagger::new(RATE, Settings::default()).unwrap().with_timing(timing);
        tagger.feed(&take.samples);
        tagger.into_evidence()
    };
    let lengths = |evidence: &Evidence, pins: &[Pin]| {
        let beats = evidence.fit(pins).unwrap().beats;
        let lengths = beats.array_windows().map(|[one, next]| next.time - one.time);
        lengths.fold((f64::MAX, 0.0_f64), |(least, most), length| (least.min(length), most.max(length)))
    };
    let free = sung_take(&free_grid(90.0, 30.0, 1), RATE, 1);
    let [click, auto, loose] =
        [Timing::Click, Timing::Auto, Timing::Free].map(|own| lengths(&evidence(&free, own), &[]));
    assert!(
        click.1 - click.0 < 1e-6 && auto.1 - auto.0 > 0.1 && loose.1 - loose.0 > 0.1,
        "{click:?} {auto:?} {loose:?}"
    );

    let steady = evidence(&sung_take(&Grid::steady(100.0, 30.0).delayed(0.4), RATE, 3), Timing::Click);
    let (least, most) = lengths(&steady, &[pin(3.41, None), pin(27.45, None)]);
    assert!(least > 0.6009 && most < 0.6011, "{least} to {most} s");
}

#[test]
fn a_final_ritardando_gets_its_beats_and_no_others() {
    let mut tempos = std::iter::repeat_n(120.0, 56).chain([107.5, 95.0, 82.5, 70.0]);
    let grid = Grid::curve(28.0 + 60.0 * (1.0 / 107.5 + 1.0 / 95.0 + 1.0 / 82.5 + 1.0 / 70.0), |_| {
        tempos.next().unwrap_or(70.0)
    });
    assert_all_found(&band(&grid, Groove::Backbeat, RATE));
}

#[test]
fn a_fermata_is_one_long_beat_and_later_bars_keep_their_numbers() {
    let grid = Grid::curve(30.8, |time| if (time - 11.5).abs() < 0.01 { 60.0 / 1.3 } else { 120.0 });
    assert_all_found(&band(&grid, Groove::Backbeat, RATE));
}

#[test]
fn talk_before_a_song_gets_no_beats() {
    assert_all_found(&talk(6.0, RATE, 0).then(&room_noise(2.0, RATE, 0)).then(&the_loop(RATE)));
}

#[test]
fn two_songs_each_have_their_own_beats_and_meter() {
    let first = band(&Grid::steady(120.0, 20.0), Groove::Rock, RATE);
    let second = band(&Grid::steady(144.0, 20.0).with_meter(3), Groove::Waltz, RATE);
    let words = room_noise(1.0, RATE, 0).then(&talk(6.0, RATE, 1)).then(&room_noise(1.0, RATE, 1));
    for between in [words, room_noise(6.0, RATE, 0).amplified(-10.0), room_noise(25.0, RATE, 0)] {
        assert_all_found(&first.clone().then(&between).then(&second));
    }
}

#[test]
fn odd_meters_offbeat_chords_and_extreme_tempos_are_tagged() {
    for meter in [5, 7] {
        assert_all_found(&clicks(&Grid::steady(126.0, 30.0).with_meter(meter), RATE));
        assert_all_found(&band(&Grid::steady(126.0, 30.0).with_meter(meter), Groove::Rock, RATE));
    }
    assert_all_found(&drum_machine(&Grid::steady(80.0, 30.0), 0.12));
    for (bpm, low, high) in [(45.0, 40.0, 60.0), (240.0, 200.0, 260.0)] {
        let take = clicks(&Grid::steady(bpm, 30.0).delayed(0.3), RATE);
        let beats = tag_with(&take, Settings { tempo: TempoRange::new(low, high), ..Settings::default() })
            .fit(&[])
            .unwrap()
            .beats;
        assert_eq!(
            (beats.len(), f_measure(&take, beats.iter().map(|beat| beat.time))),
            (take.beats.len(), 1.0)
        );
    }
}

#[test]
fn a_steady_sound_has_no_beats() {
    for (name, sound) in [1.5, 2.0, 2.5, 40.0].into_iter().flat_map(steady_sounds) {
        assert_eq!(tag(&sound).beats, [], "{name}, {} samples", sound.samples.len());
    }
}

#[test]
fn pins_change_the_octave_the_phase_and_the_bars_of_a_whole_song() {
    let evidence = tag_with(&the_loop(RATE), Settings::default());
    for (pins, grid) in [
        (vec![pin(10.5, 1)], Grid::steady(120.0, 30.0).starting_on(4)),
        (vec![pin(10.25, None), pin(20.25, None)], Grid::steady(120.0, 30.0).delayed(0.25)),
        (vec![pin(8.0, 1), pin(9.0, 2), pin(10.0, 3)], Grid::steady(60.0, 30.0)),
        (vec![pin(8.0, None), pin(8.25, None), pin(8.5, None)], Grid::steady(240.0, 30.0)),
    ] {
        let beats = evidence.fit(&pins).unwrap().beats;
        let is_kept = |pin: &Pin| {
            beats
                .iter()
                .any(|beat| beat.time == pin.time && pin.place.is_none_or(|place| place == beat.place))
        };
        assert!(pins.iter().all(is_kept), "{pins:?}");
        for truth in grid.beats().iter().filter(|beat| (2.0..28.0).contains(&beat.time)) {
            let found = beats.iter().find(|beat| (beat.time - truth.time).abs() < 0.03);
            assert!(
                found.is_some_and(|found| pins[0].place.is_none() || found.place == truth.place),
                "{pins:?}: {truth:?}"
            );
        }
        assert!(beats.len().abs_diff(grid.beats().len()) <= 2, "{pins:?}: {} beats", beats.len());
    }
}

#[test]
fn any_pins_are_passed_through_exactly() {
    let take = sung_take(&free_grid(90.0, 12.0, 0), RATE, 0).then(&room_noise(12.0, RATE, 0));
    let (evidence, rng) = (tag_with(&take, Settings::default()), &mut fastrand::Rng::with_seed(0));
    for _ in 0..60 {
        let mut pins: Vec<Pin> =
            (0..rng.usize(1..8)).map(|_| pin(24.5 * rng.f64(), rng.bool().then(|| rng.u8(1..=7)))).collect();
        pins.sort_by(|a, b| a.time.total_cmp(&b.time));
        pins.dedup_by(|a, b| a.time - b.time < 0.15);
        let beats = evidence.fit(&pins).unwrap().beats;
        assert!(beats.is_sorted_by(|a, b| a.time < b.time), "{pins:?}");
        for pin in &pins {
            assert!(
                beats
                    .iter()
                    .any(|beat| beat.time == pin.time && pin.place.is_none_or(|place| place == beat.place)),
                "{pin:?} of {pins:?}"
            );
        }
    }
}

#[test]
fn pins_that_cannot_be_met_are_named() {
    let evidence = tag_with(&the_loop(RATE), Settings { meter: Some(4), ..Settings::default() });
    for (pins, message) in [
        (vec![pin(31.0, None)], "31.000 s lies outside the take, which lasts 30.000 s"),
        (vec![pin(f64::NAN, None)], "outside"),
        (vec![pin(5.05, None), pin(5.0, None)], "5.000 s and 5.050 s are too close"),
        (vec![pin(5.0, 1), pin(5.0, 2)], "5.000 s different places"),
        (vec![pin(5.0, 5)], "5.000 s is beat 5"),
        (vec![pin(5.0, 1), pin(5.25, 1)], "5.000 s and 5.250 s have places that no bars of 4"),
    ] {
        let error = evidence.fit(&pins).unwrap_err().to_string();
        assert!(error.contains(message), "{error}");
    }
}
