//! Singers without a click, odd meters, extreme tempos, and sounds that are no music, on every tracker.

use tactus_engine::{Control, Settings, State, TempoRange, TrackerKind};
use tactus_synth::{Grid, Groove, Take, band, clicks, room_noise, sung_take, the_loop};

use crate::run::{RATE, Run, SETTLED, follow, follow_set_up, follow_with};
use crate::sounds::{drum_machine, f_measure, free_grid, steady_sounds};
use crate::talk::talk;

const TRACKERS: [TrackerKind; 3] = [TrackerKind::Auto, TrackerKind::Hmm, TrackerKind::JumpBack];

fn track(tracker: TrackerKind, take: &Take, settings: Settings, presses: &[(f64, Control)]) -> Run {
    follow_set_up(take, settings, presses, |follower| follower.set_tracker(tracker))
}

fn taps(times: impl IntoIterator<Item = f64>) -> Vec<(f64, Control)> {
    times.into_iter().map(|time| (time, Control::Tap)).collect()
}

#[test]
fn a_singer_whose_tempo_moves_is_followed_and_a_count_in_helps() {
    let takes: Vec<Take> =
        (0..8).map(|seed| sung_take(&free_grid(80.0 + 5.0 * seed as f64, 30.0, seed), RATE, seed)).collect();
    // She comes in after the bar that is tapped.
    let after_a_bar = |take: Take| {
        let entry = take.beats[4].time - 0.1;
        take.muted(0.0..entry)
    };
    let takes: Vec<Take> = takes.into_iter().map(after_a_bar).collect();
    let mean = |score: &dyn Fn(&Take) -> f64| takes.iter().map(score).sum::<f64>() / takes.len() as f64;
    let deaf = mean(&|take| {
        let period = (take.beats[3].time - take.beats[0].time) / 3.0;
        f_measure(
            take,
            (0..).map(|beat| take.beats[0].time + period * f64::from(beat)).take_while(|&time| time < 30.5),
        )
    });
    for (tracker, floor) in TRACKERS.into_iter().zip([0.7, 0.7, 0.55]) {
        let score = |count: usize| {
            mean(&|take| {
                let run = track(
                    tracker,
                    take,
                    Settings::default(),
                    &taps(take.beat_times().into_iter().take(count)),
                );
                f_measure(take, run.beats.iter().map(|beat| run.time(beat)))
            })
        };
        let (unaided, counted_in) = (score(0), score(4));
        assert!(
            unaided > floor && counted_in >= unaided && deaf < 0.4,
            "{tracker:?}: {unaided}, {counted_in}, deaf {deaf}"
        );
    }
}

#[test]
fn a_loop_that_no_model_has_heard_is_counted() {
    for (tracker, bpm) in TRACKERS.into_iter().flat_map(|tracker| [92.0, 126.0].map(|bpm| (tracker, bpm))) {
        let take = drum_machine(&Grid::steady(bpm, 24.0).starting_on(3), 0.0);
        track(tracker, &take, Settings::default(), &[]).assert_counts(&take.beats, SETTLED..23.5);
    }
}

#[test]
fn loud_offbeat_chords_do_not_double_a_slow_tempo() {
    let take = drum_machine(&Grid::steady(80.0, 30.0), 0.12);
    follow(&take).matched(&take.beats, SETTLED..29.5);
}

#[test]
fn bars_of_five_and_seven_are_found() {
    for (tracker, meter) in TRACKERS.into_iter().flat_map(|tracker| [(tracker, 5), (tracker, 7)]) {
        let grid = Grid::steady(126.0, 36.0).with_meter(meter);
        for take in [clicks(&grid, RATE), band(&grid, Groove::Rock, RATE)] {
            track(tracker, &take, Settings::default(), &[]).assert_counts(&take.beats, 24.0..35.5);
        }
    }
}

#[test]
fn a_fast_rock_beat_is_never_counted_in_five_or_seven() {
    for (tracker, bpm) in
        TRACKERS.into_iter().flat_map(|tracker| [150.0, 160.0, 180.0].map(|bpm| (tracker, bpm)))
    {
        let take = band(&Grid::steady(bpm, 18.0), Groove::Rock, RATE).muted(13.0..18.0);
        let meters: Vec<u8> =
            track(tracker, &take, Settings::default(), &[]).beats.iter().map(|beat| beat.meter).collect();
        assert!(
            meters.len() > 15 && meters.iter().all(|&meter| meter <= 4),
            "{tracker:?} at {bpm} BPM: {meters:?}"
        );
    }
}

#[test]
fn tempos_from_40_to_250_are_followed_when_asked_for() {
    for tracker in TRACKERS {
        for (bpm, low, high) in
            [(45.0, 40.0, 60.0), (41.0, 40.0, 50.0), (240.0, 200.0, 260.0), (248.0, 220.0, 250.0)]
        {
            let take = clicks(&Grid::steady(bpm, 36.0), RATE);
            let run = track(
                tracker,
                &take,
                Settings { tempo: TempoRange::new(low, high), ..Settings::default() },
                &[],
            );
            run.matched(&take.beats, 14.0..35.5);
            run.assert_tempo(bpm, 0.01 * bpm, 14.0..36.0);
        }
    }
}

#[test]
fn the_count_ends_within_four_bars_of_a_band() {
    for (tracker, bpm) in
        TRACKERS.into_iter().flat_map(|tracker| [80.0, 120.0, 170.0].map(|bpm| (tracker, bpm)))
    {
        let end = 32.0 * 60.0 / bpm;
        let take = band(&Grid::steady(bpm, end + 25.0), Groove::Rock, RATE).muted(end - 0.01..end + 25.0);
        let after = track(tracker, &take, Settings::default(), &[]).within(end - 0.1..end + 25.0).len();
        assert!((8..=16).contains(&after), "{tracker:?} sent {after} beats at {bpm} BPM");
    }
}

#[test]
fn a_singers_rest_ends_the_count_when_the_setting_says() {
    let take = sung_take(&Grid::steady(100.0, 45.0), RATE, 3).muted(19.2..45.0);
    for (seconds, counts_at, stopped_at) in [(4.0, 22.0, 24.0), (20.0, 38.0, 40.0)] {
        let run =
            follow_set_up(&take, Settings::default(), &[], |follower| follower.set_longest_rest(seconds));
        assert_eq!(
            [counts_at, stopped_at].map(|time| run.state_at(time)),
            [State::Coasting, State::Listening]
        );
    }
}

#[test]
fn a_steady_sound_is_no_music_alone_or_after_a_song() {
    for (name, sound) in steady_sounds(40.0) {
        for tracker in TRACKERS {
            assert_eq!(track(tracker, &sound, Settings::default(), &[]).beats, [], "{name}");
        }
        let take = band(&Grid::steady(120.0, 12.0), Groove::Rock, RATE).then(&sound);
        assert_eq!(follow(&take).within(24.0..52.0), [], "{name}");
    }
}

#[test]
fn talk_before_a_song_gets_no_beats() {
    let take = talk(6.0, RATE, 0).then(&room_noise(2.0, RATE, 0)).then(&the_loop(RATE));
    let run = follow(&take);
    assert_eq!(run.within(0.0..8.0), []);
    run.matched(&take.beats, 8.0 + SETTLED..37.5);
}

#[test]
fn a_count_ins_first_tap_is_a_downbeat_in_every_meter() {
    for (tracker, meter) in
        TRACKERS.into_iter().flat_map(|tracker| Settings::METERS.map(move |meter| (tracker, meter)))
    {
        let grid = Grid::steady(100.0, 10.0).delayed(1.0).with_meter(meter);
        for count in [4, 6].into_iter().chain((meter == 3).then_some(3)) {
            let presses = taps(grid.beats().iter().take(count).map(|beat| beat.time));
            let run = track(
                tracker,
                &room_noise(11.0, RATE, 0),
                Settings { meter: Some(meter), ..Settings::default() },
                &presses,
            );
            run.assert_counts(&grid.beats(), 0.9 + 0.6 * count as f64..10.5);
        }
    }
}

#[test]
fn a_change_of_tracker_loses_no_beat() {
    let take = the_loop(RATE);
    let mut follower = tactus_engine::Follower::new(RATE, Settings::default()).unwrap();
    let (mut flywheel, mut places) = (tactus_engine::Flywheel::new(RATE), Vec::new());
    for (part, tracker) in take.samples.chunks(10 * RATE as usize + 777).zip(TRACKERS.into_iter().cycle()) {
        follower.set_tracker(tracker);
        follower.feed(part, |estimate| {
            flywheel
                .run_to(estimate.heard, |beat| places.extend((beat.sample > 124_000).then_some(beat.place)));
            flywheel.schedule(estimate);
        });
    }
    assert_eq!(places[..44], [1, 2, 3, 4].repeat(11));
}

#[test]
fn hold_pressed_before_the_lock_freezes_the_count_as_it_begins() {
    let take = band(&Grid::step(120.0, 104.0, 12.0, 24.0), Groove::Rock, RATE);
    let run = follow_with(&take, Settings::default(), &[(0.0, Control::Hold(true))]);
    assert_eq!(run.state_at(10.0), State::Held);
    run.assert_tempo(run.beats[0].bpm, 0.0, 0.0..24.0);
}

#[test]
fn nudges_are_bounded_and_end_with_the_song() {
    let first = band(&Grid::steady(120.0, 32.0), Groove::Rock, RATE).muted(15.99..32.0);
    let take = first.then(&the_loop(RATE));
    let run = follow_with(&take, Settings::default(), &[(9.0, Control::NudgeLater); 30]);
    let late = run.within(12.0..16.0).iter().map(|beat| run.time(beat) % 0.5).collect::<Vec<_>>();
    assert!(late.len() == 8 && late.iter().all(|late| (late - 0.1).abs() < 0.01), "{late:?}");
    assert!(run.mean_error(&take.beats, 32.0 + SETTLED..61.0).abs() < 0.01);
}
