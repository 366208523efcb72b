//! What holds whatever the network says and the user presses.

use fastrand::Rng;
use tactus_engine::detector::Presence;
use tactus_engine::follower::{Conductor, Heard};
use tactus_engine::tracker::COEFFICIENTS;
use tactus_engine::{Control, Flywheel, LongRest, Pulse, Settings, Source, TICKS_PER_BEAT, TempoRange};

use crate::run::RATE;

const STEP_SAMPLES: u64 = RATE as u64 / 10;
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

fn any_sound(rng: &mut Rng) -> Heard {
    let scale = [0.0, 1.0, 1.0, 30.0, 1e30, f32::INFINITY, f32::NAN][rng.usize(..7)];
    let evidence: [f32; COEFFICIENTS] = std::array::from_fn(|_| 0.2 * scale * (rng.f32() - 0.5));
    let presence = Presence { singing: rng.f32(), speech: rng.f32(), band: rng.f32() };
    Heard { evidence, presence, too_quiet: rng.bool(), attack: rng.bool().then(|| 40.0 * rng.f64()) }
}

#[test]
fn estimates_make_sense_and_ticks_run_forward_24_a_beat() {
    let mut ticks = 0;
    for seed in 0..40 {
        let rng = &mut Rng::with_seed(seed);
        let (mut conductor, mut flywheel) = (Conductor::new(any_settings(rng)), Flywheel::new(RATE));
        let mut last = None;
        for step in 1..400 {
            let sample = step * STEP_SAMPLES;
            conductor.step(&any_sound(rng));
            match rng.u8(..100) {
                0..30 => conductor.control(CONTROLS[rng.usize(..CONTROLS.len())], step as f64 / 10.0),
                30 => conductor.set_settings(any_settings(rng)),
                _ => {}
            }
            let estimate = conductor.estimate(sample, RATE.into());
            assert!(
                (0.0..f64::from(estimate.meter)).contains(&estimate.position),
                "seed {seed}: {estimate:?}"
            );
            assert!((10.0..1000.0).contains(&estimate.bpm), "seed {seed}: {estimate:?}");
            assert!((0.0..=1.0).contains(&estimate.confidence), "seed {seed}: {estimate:?}");
            flywheel.schedule(estimate);
            flywheel.pulse_to(sample + STEP_SAMPLES, |pulse| {
                let Pulse::Tick { index, beat } = pulse else { return last = None };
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
