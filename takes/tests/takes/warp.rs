//! Warping, judged on the audio that comes out.

use std::f64::consts::TAU;
use std::ops::ControlFlow;

use tactus_synth::Grid;
use tactus_takes::warp::{Options, Survey, Target, Warp};
use tactus_takes::{Beat, export_warped};

use crate::exports::tags;
use crate::support::{Scratch, assert_close, wav};

const RATE: u32 = 44_100;
const HZ: f64 = 233.0;

fn free_beats() -> Vec<Beat> {
    tags(&Grid::curve(16.0, |time| 95.0 + 22.0 * (1.3 * time).sin()).starting_on(4).delayed(1.7))
        .plain_beats()
}

fn onto(target: Target) -> Options {
    Options { target, amount: 1.0, by_bars: false }
}

/// Where the `beats` go.
fn moved(beats: &[Beat], options: &Options) -> Result<Vec<f64>, String> {
    let warp = Warp::new(beats, beats[0].time, beats[beats.len() - 1].time + 1.0, options)
        .map_err(|cause| cause.to_string())?;
    Ok(beats.iter().map(|beat| warp.map.output(beat.time)).collect())
}

/// Warps a take in which each beat is a click and then a note, with its second channel inverted and halved.
fn warped(beats: &[Beat], options: &Options) -> [Vec<f32>; 3] {
    let sample = |index: u32| {
        let time = f64::from(index) / f64::from(RATE);
        let age = beats.iter().rfind(|beat| beat.time <= time).map_or(1.0, |beat| time - beat.time);
        let note = (TAU * HZ * time).sin() * ((age - 0.05).min(0.4 - age) / 0.02).clamp(0.0, 1.0);
        (0.2 * note + if age < 0.0005 { 0.9 } else { 0.0 }) as f32
    };
    let (scratch, samples) = (Scratch::new(), Vec::from_iter((0..18 * RATE).map(sample)));
    let survey = Survey::read(&scratch.write("take.wav", wav(&samples, RATE, &[1.0, -0.5]))).unwrap();
    let warp = Warp::new(beats, survey.start, survey.duration, options).unwrap();
    export_warped(&survey, &warp, &scratch.path("out.wav"), |_| ControlFlow::Continue(())).unwrap();
    let frames: Vec<f32> =
        hound::WavReader::open(scratch.path("out.wav")).unwrap().samples().flatten().collect();
    let [left, right] = [0, 1].map(|channel| frames[channel..].iter().step_by(2).copied().collect());
    [samples, left, right]
}

#[test]
fn each_click_sounds_once_on_its_beat_and_each_note_keeps_its_pitch_in_phase_on_both_channels() {
    let beats = free_beats();
    for bpm in [60.0, 100.0, 150.0] {
        let [_, left, right] = warped(&beats, &onto(Target::Tempo(bpm)));
        let crossings = |level: f32, span: std::ops::Range<usize>| -> Vec<f64> {
            let rising = span.filter(|&at| left[at] < level && level <= left[at + 1]);
            rising
                .map(|at| {
                    (at as f64 + f64::from((level - left[at]) / (left[at + 1] - left[at]))) / f64::from(RATE)
                })
                .collect()
        };
        // The pickup is the last beat of the first bar.
        let due = Vec::from_iter((3..3 + beats.len()).map(|number| number as f64 * 60.0 / bpm));
        assert_close(&crossings(0.3, 0..left.len() - 1), &due, 0.008, "clicks");
        for time in due {
            let [from, to] =
                [0.25, 0.45].map(|share| ((time + share * 60.0 / bpm) * f64::from(RATE)) as usize);
            let periods = crossings(0.0, from..to);
            let hz = (periods.len() - 1) as f64 / (periods[periods.len() - 1] - periods[0]);
            assert!(1200.0 * (hz / HZ).log2().abs() < 2.0, "{hz} Hz at {time} s of {bpm} BPM");
            let steepest =
                left[from..to].array_windows().map(|[one, next]| (next - one).abs()).fold(0.0, f32::max);
            assert!(
                f64::from(steepest) < 1.1 * 0.2 * TAU * HZ / f64::from(RATE),
                "a click in the note at {time} s"
            );
        }
        assert!(left.iter().zip(&right).all(|(left, right)| (0.5 * left + right).abs() < 1e-4));
    }
}

#[test]
fn a_take_that_is_already_in_place_comes_out_as_it_went_in() {
    let [samples, left, _] = warped(&free_beats(), &onto(Target::Beats(free_beats())));
    assert!(
        samples.len() == left.len()
            && samples.iter().zip(left).all(|(before, after)| (before - after).abs() < 1e-4)
    );
}

#[test]
fn a_lesser_amount_or_bars_alone_keep_some_of_the_feel() {
    let (beats, whole) = (free_beats(), onto(Target::Tempo(100.0)));
    let [full, half, none] =
        [1.0, 0.5, 0.0].map(|amount| moved(&beats, &Options { amount, ..whole.clone() }).unwrap());
    assert_close(
        &half,
        &Vec::from_iter(full.iter().zip(&none).map(|(full, none)| full.midpoint(*none))),
        1e-9,
        "half",
    );
    let stretches = |times: &[f64], beat: usize| {
        (times[beat + 1] - times[beat]) / (beats[beat + 1].time - beats[beat].time)
    };
    assert!((stretches(&none, 2) - stretches(&none, 9)).abs() < 1e-9);

    let by_bars = moved(&beats, &Options { by_bars: true, ..whole }).unwrap();
    assert_close(&[by_bars[1], by_bars[5], by_bars[21]], &[2.4, 4.8, 14.4], 1e-9, "downbeats");
    assert!(
        (stretches(&by_bars, 5) - stretches(&by_bars, 8)).abs() < 1e-9 && (by_bars[7] - full[7]).abs() > 0.02
    );
}

#[test]
fn two_takes_meet_bar_by_bar_though_one_lacks_the_pickup_and_drops_a_beat() {
    let (first, mut second) =
        (tags(&Grid::steady(90.0, 16.0).starting_on(4).delayed(0.5)).plain_beats(), free_beats());
    second.remove(8);
    let on_first = moved(&second[1..], &onto(Target::Beats(first.clone()))).unwrap();
    assert_close(
        &[on_first[0], on_first[1], on_first[7], on_first[8]],
        &[1, 2, 9, 10].map(|beat| first[beat].time),
        1e-9,
        "beats",
    );
    let warp = Warp::new(&second, 1.7, 18.0, &onto(Target::Tempo(90.0))).unwrap();
    assert!(warp.remarks[0].contains("does not have 4 beats"), "{:?}", warp.remarks);
}

#[test]
fn a_long_rest_without_beats_keeps_its_bars_and_early_music_gets_bars_of_its_own() {
    let mut beats = tags(&Grid::steady(97.0, 30.0).delayed(6.0)).plain_beats();
    beats.drain(10..21);
    let times = moved(&beats, &onto(Target::Tempo(100.0))).unwrap();
    assert_close(&[times[0], times[10]], &[2.4, 2.4 + 21.0 * 0.6], 1e-9, "beats");
    let warp = Warp::new(&beats, 1.0, 36.0, &onto(Target::Tempo(100.0))).unwrap();
    assert_close(&[warp.map.output(6.0)], &[3.0 * 2.4], 1e-9, "the first downbeat");
}

#[test]
fn beats_that_do_not_fit_and_stretches_past_the_limits_are_refused() {
    let (beats, mut crowded) = (free_beats(), free_beats());
    crowded[6].time = crowded[5].time + 0.1;
    let cases = [
        (&beats[..], 9.0, 100.0, "the audio ends at 9.0 s"),
        (&beats, 90.0, 100.0, "under half of the audio"),
        (&beats[..1], 18.0, 100.0, "too few beats"),
        (&beats, 18.0, 40.0, "the limit is 0.5 to 2"),
        (&crowded, 18.0, 100.0, "6.00 times as long, and the limit is 0.25 to 4"),
    ];
    for (beats, duration, bpm, cause) in cases {
        let error = Warp::new(beats, 1.7, duration, &onto(Target::Tempo(bpm))).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}
