//! What holds whatever the network says and the user presses.

use fastrand::Rng;
use tactus_engine::detector::Presence;
use tactus_engine::frontend::melody::Sung;
use tactus_engine::live::{Controller, Event, Observation};
use tactus_engine::params::Params;
use tactus_engine::song::{Plan, Reference, Rehearsal};
use tactus_engine::{
    Control, Cue, Flywheel, LongRest, Pulse, Settings, Source, TICKS_PER_BEAT, TempoRange, Timing,
    TrackerKind,
};

use crate::run::RATE;

const STEP_SAMPLES: u64 = RATE as u64 / 25;
const CONTROLS: [Control; 14] = [
    Control::Tap,
    Control::Tap,
    Control::Tap,
    Control::One,
    Control::Hold(true),
    Control::Hold(false),
    Control::Halve,
    Control::Double,
    Control::Shift,
    Control::NudgeEarlier,
    Control::NudgeLater,
    Control::Start,
    Control::Start,
    Control::Stop,
];

const CUES: [Cue; 4] = [Cue::End, Cue::Wait(true), Cue::Wait(false), Cue::Forget];

fn any_settings(rng: &mut Rng) -> Settings {
    Settings {
        source: [Source::Auto, Source::Voice, Source::Band][rng.usize(..3)],
        tempo: if rng.bool() {
            TempoRange::FULL
        } else {
            TempoRange::new(250.0 * rng.f32(), 250.0 * rng.f32())
        },
        meter: rng.bool().then(|| rng.u8(..10)),
        tightness: 1.4 * rng.f32() - 0.2,
        long_rest: if rng.bool() { LongRest::Stop } else { LongRest::KeepGoing },
        offset_ms: 300.0 * rng.f32() - 150.0,
    }
}

fn any_sound(rng: &mut Rng) -> Observation {
    let scale = [0.0, 1.0, 1.0, 30.0, 1e30, f32::INFINITY, f32::NAN][rng.usize(..7)];
    let outputs = std::array::from_fn(|_| 2.0 * scale * (rng.f32() - 0.5));
    let presence = Presence { singing: rng.f32(), speech: rng.f32(), band: rng.f32(), applause: rng.f32() };
    Observation {
        timbre: std::array::from_fn(|band| outputs[band].abs()),
        outputs,
        presence,
        sung: Some(Sung { pitch: 12.0 * rng.f32(), voicing: rng.f32(), rise: rng.f32(), ..Sung::default() }),
        power: outputs[0].abs(),
        too_quiet: rng.bool(),
        is_distant: rng.bool(),
        has_dipped: rng.bool(),
        onset: rng.bool().then(|| 40.0 * rng.f64()),
    }
}

#[test]
fn estimates_make_sense_and_ticks_run_forward_24_a_beat() {
    let take = tactus_synth::sung_take(&tactus_synth::Grid::steady(100.0, 10.0), RATE, 0);
    let beats: Vec<_> = take.beats.iter().map(|beat| (beat.time, beat.place)).collect();
    let reference = Reference::new(&[Rehearsal::new(&take.samples, beats).unwrap()]).map(std::sync::Arc::new);
    let mut ticks = 0;
    for seed in 0..40 {
        let rng = &mut Rng::with_seed(seed);
        let (mut controller, mut flywheel) =
            (Controller::new(any_settings(rng), Params::SHIPPED), Flywheel::new(RATE));
        let mut last = None;
        for step in 1..1000 {
            let sample = step * STEP_SAMPLES;
            controller.step(&any_sound(rng));
            match rng.u8(..250) {
                0..30 => {
                    controller.cue(Cue::Control(CONTROLS[rng.usize(..CONTROLS.len())]), step as f64 / 25.0)
                }
                32..36 => controller.cue(CUES[rng.usize(..CUES.len())], step as f64 / 25.0),
                30 => controller.set_settings(any_settings(rng)),
                31 => controller.set_tracker(
                    [TrackerKind::Auto, TrackerKind::Hmm, TrackerKind::JumpBack][rng.usize(..3)],
                ),
                36 => controller.set_timing([Timing::Auto, Timing::Click, Timing::Free][rng.usize(..3)]),
                37 => controller.set_song(Plan {
                    reference: reference.clone().filter(|_| rng.bool()),
                    bpm: rng.bool().then_some(90.0),
                    count_in: rng.u8(..3),
                }),
                _ => {}
            }
            let forecast = controller.forecast(sample, RATE.into());
            let estimate = forecast.estimate;
            assert!(
                (0.0..f64::from(estimate.meter)).contains(&estimate.position),
                "seed {seed}: {estimate:?}"
            );
            assert!((10.0..1000.0).contains(&estimate.bpm), "seed {seed}: {estimate:?}");
            assert!((0.0..=1.0).contains(&estimate.confidence), "seed {seed}: {estimate:?}");
            flywheel.follow(forecast);
            flywheel.play_to(sample + STEP_SAMPLES, |event| {
                let Event::Pulse(Pulse::Tick { index, beat }) = event else { return last = None };
                if let Some((last_index, last_sample)) = last.replace((index, beat.sample)) {
                    assert!(
                        index == (last_index + 1) % TICKS_PER_BEAT && beat.sample > last_sample,
                        "seed {seed}"
                    );
                }
                ticks += 1;
            });
        }
    }
    assert!(ticks > 20_000, "{ticks}");
}
