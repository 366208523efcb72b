use std::collections::HashSet;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use tactus_engine::State;
use tactus_synth::the_loop;

use super::*;
use crate::action::Action;
use crate::analysis::{Lag, follower};
use crate::host::HostBar;
use crate::midi::Midi;
use crate::testing::Speed::{Bounce, Pretend};
use crate::testing::{BEAT, INPUT, RATE, Rehearsal, cc_bpm, eventually, metronome};

const ON: u8 = 0x99;
const OFF: u8 = 0x89;
const TICK: u8 = 0xF8;
const START: u8 = 0xFA;
const STOP: u8 = 0xFC;
const EVERYTHING: &[(&str, f32)] = &[("clock", 1.0), ("click", 1.0), ("tempo_cc", 1.0), ("subdivision", 3.0)];

#[test]
fn by_default_only_notes_are_sent_and_the_audio_is_untouched() {
    let mut rehearsal = Rehearsal::counting(&[]);
    rehearsal.run_to(6 * BEAT, 441, Bounce);
    let note = |beat, key| [(beat * BEAT, Midi([ON, key, 100])), (beat * BEAT + 2400, Midi([OFF, key, 0]))];
    assert_eq!(rehearsal.host.from_plugin, [note(4, 36), note(5, 37)].concat());
    assert!(rehearsal.output.iter().all(|&sample| sample == INPUT));
}

#[test]
fn subdivisions_split_the_beat_evenly() {
    let mut rehearsal = Rehearsal::counting(&[("subdivision", 3.0), ("channel", 2.0), ("velocity", 90.0)]);
    rehearsal.run_to(5 * BEAT, 512, Bounce);
    let expected = [(96_000, [0x91, 36, 90]), (104_000, [0x91, 42, 60]), (112_000, [0x91, 42, 60])];
    assert_eq!(rehearsal.sent(0x91), expected.map(|(sample, bytes)| (sample, Midi(bytes))));
}

#[test]
fn the_click_starts_on_the_beat_and_leaves_the_rest_alone() {
    let mut rehearsal = Rehearsal::counting(&[("click", 1.0)]);
    rehearsal.run_to(6 * BEAT, 100, Bounce);
    for beat in rehearsal.output[4 * BEAT as usize..].chunks(BEAT as usize) {
        let peak = beat[..48].iter().fold(0.0, |peak, sample| (sample - INPUT).abs().max(peak));
        assert!((0.2..0.26).contains(&peak), "{peak}");
        assert!(beat[1920..].iter().all(|&sample| sample == INPUT));
    }
}

#[test]
fn the_tempo_cc_has_fourteen_bits() {
    let mut rehearsal = Rehearsal::counting(&[("tempo_cc", 1.0)]);
    rehearsal.run_to(8 * BEAT, 512, Bounce);
    let sent = rehearsal.sent(0xB9);
    assert!((cc_bpm(sent[0].1, sent[1].1) - 120.0).abs() < 0.02);
}

#[test]
fn the_tempo_sent_pulls_the_hosts_bar_lines_onto_ours_unless_told_not_to() {
    for (align_bars, gap) in [(1.0, 0.0), (0.0, 0.75)] {
        let mut rehearsal = Rehearsal::counting(&[("tempo_cc", 1.0), ("align_bars", align_bars)]);
        rehearsal.host.bar = Some(HostBar { position: -1.5, length: 4.0, bpm: 120.0 });
        while rehearsal.host.now < 20 * BEAT {
            rehearsal.run_to(rehearsal.host.now + 480, 480, Bounce);
            let mut heard = rehearsal.sent(0xB9);
            heard.retain(|(sample, _)| sample + 4800 <= rehearsal.host.now);
            if let ([.., high, low], Some(bar)) = (&heard[..], &mut rehearsal.host.bar) {
                bar.bpm = cc_bpm(high.1, low.1);
            }
        }
        let behind = (16.0 - rehearsal.host.bar.unwrap().position) / 2.0;
        assert!((behind - gap).abs() < 0.03, "{behind} s");
    }
}

#[test]
fn the_first_tick_after_start_and_every_96th_is_a_downbeat() {
    let mut rehearsal = Rehearsal::counting(&[]);
    rehearsal.run_to(5 * BEAT + 77, 2048, Bounce);
    rehearsal.set("clock", 1.0);
    rehearsal.run_to(40 * BEAT, 2048, Bounce);
    let after_start = rehearsal.host.from_plugin.iter().skip_while(|(_, message)| *message != Midi::START);
    let counted: Vec<_> =
        after_start.filter(|(_, message)| *message == Midi::TICK).map(|tick| tick.0).collect();
    let downbeats: Vec<_> = (2..10).map(|bar| bar * 4 * BEAT).collect();
    assert_eq!(counted.into_iter().step_by(96).collect::<Vec<_>>(), downbeats);
    assert_eq!(rehearsal.sent(START).len(), 1);
}

#[test]
fn an_interrupted_note_ends_at_the_first_chance_and_the_clock_stops() {
    let interruptions: [fn(&mut Rehearsal); 5] = [
        |rehearsal| rehearsal.remote.borrow().audio.is_closing.store(true, Relaxed),
        |rehearsal| rehearsal.set("bypass", 1.0),
        |rehearsal| rehearsal.processor.reset(),
        |rehearsal| rehearsal.activate(44_100, Mode::Unknown),
        |rehearsal| rehearsal.pause(Duration::from_secs(2)),
    ];
    for interrupt in interruptions {
        let (mut rehearsal, cut) = (Rehearsal::counting(&[("clock", 1.0)]), 4 * BEAT + 100);
        rehearsal.run_to(cut, 512, Bounce);
        interrupt(&mut rehearsal);
        rehearsal.run_to(cut + 512, 512, Bounce);
        assert_eq!((rehearsal.samples_of(OFF), rehearsal.samples_of(STOP)), (vec![cut], vec![cut]));
    }
}

#[test]
fn bypass_sends_nothing_and_adds_nothing() {
    let mut rehearsal = Rehearsal::counting(&[EVERYTHING, &[("bypass", 1.0)]].concat());
    rehearsal.run_to(9 * BEAT, 512, Bounce);
    assert_eq!(rehearsal.host.from_plugin, []);
    assert!(rehearsal.output.iter().all(|&sample| sample == INPUT));
}

#[test]
fn a_note_off_that_the_host_refuses_is_sent_later() {
    let mut rehearsal = Rehearsal::counting(&[]);
    for (end, is_full) in [(4 * BEAT + 1, false), (4 * BEAT + 5000, true), (5 * BEAT, false)] {
        rehearsal.host.is_full = is_full;
        rehearsal.run_to(end, 512, Bounce);
    }
    assert_eq!(rehearsal.samples_of(OFF), [4 * BEAT + 5000]);
}

#[test]
fn automation_the_editor_and_a_foot_switch_all_act_24_ms_after_the_press() {
    const PEDAL: Midi = Midi([0xB0, 64, 127]);
    let presses: [fn(&mut Rehearsal); 3] = [
        |rehearsal| rehearsal.set("stop", 1.0),
        |rehearsal| rehearsal.press(Action::Stop),
        |rehearsal| {
            rehearsal.params.bindings.learn(Some(Action::Stop));
            rehearsal.host.to_plugin = vec![(rehearsal.host.now, PEDAL); 2];
        },
    ];
    for press in presses {
        let mut rehearsal = Rehearsal::counting(&[("clock", 1.0)]);
        rehearsal.run_to(100_001, 512, Bounce);
        press(&mut rehearsal);
        rehearsal.run_to(8 * BEAT, 512, Bounce);
        assert_eq!(rehearsal.host.from_plugin.last(), Some(&(101_153, Midi::STOP)));
    }
}

#[test]
fn hold_holds_from_before_the_lock_follows_its_parameter_and_toggles_from_a_switch() {
    let (mut rehearsal, music) = (Rehearsal::new(follower, &[("hold", 1.0)]), the_loop(RATE));
    let mut parts = music.samples.chunks(7 * RATE as usize);
    let mut state_after = |act: &dyn Fn(&Rehearsal)| {
        act(&rehearsal);
        parts.next().unwrap().chunks(512).for_each(|block| rehearsal.process(block, Bounce));
        (rehearsal.reading().estimate.unwrap().state, rehearsal.reading().held)
    };
    assert_eq!(state_after(&|_| {}), (State::Held, true));
    assert_eq!(state_after(&|rehearsal| rehearsal.press(Action::Hold)), (State::Locked, false));
    assert_eq!(state_after(&|rehearsal| rehearsal.set("hold", 0.0)), (State::Locked, false));
    assert_eq!(state_after(&|rehearsal| rehearsal.set("hold", 1.0)), (State::Held, true));
}

#[test]
fn stop_and_end_release_hold() {
    for action in [Action::Stop, Action::End, Action::StartStop] {
        let mut rehearsal = Rehearsal::new(follower, &[("hold", 1.0)]);
        rehearsal.activate(RATE, Mode::Offline);
        let mut state_after = |action| {
            rehearsal.press(action);
            rehearsal.run_to(rehearsal.host.now + 6 * BEAT, 512, Bounce);
            (rehearsal.reading().estimate.unwrap().state, rehearsal.reading().held)
        };
        let states = [Action::Start, action, Action::StartStop].map(&mut state_after);
        assert_eq!(
            states,
            [(State::Held, true), (State::Stopped, false), (State::Coasting, false)],
            "{action:?}"
        );
    }
}

#[test]
fn end_plays_the_last_downbeat_and_stops_the_clock_before_the_next_sixteenth() {
    let mut rehearsal = Rehearsal::counting(&[("clock", 1.0), ("subdivision", 4.0)]);
    rehearsal.run_to(9 * BEAT, 512, Bounce);
    rehearsal.set("end", 1.0);
    rehearsal.run_to(20 * BEAT, 512, Bounce);
    assert_eq!(rehearsal.sent(ON).last(), Some(&(12 * BEAT, Midi([ON, 36, 100]))));
    assert_eq!(rehearsal.samples_of(STOP), [12 * BEAT + 5000]);
}

#[test]
fn wait_lasts_while_a_foot_switch_or_its_parameter_is_down() {
    let switches: [fn(&mut Rehearsal, bool); 2] = [
        |rehearsal, is_down| rehearsal.set("wait", is_down.into()),
        |rehearsal, is_down| {
            rehearsal.host.to_plugin =
                vec![(rehearsal.host.now, Midi([if is_down { 0x90 } else { 0x80 }, 5, 64]))]
        },
    ];
    for switch in switches {
        let mut rehearsal = Rehearsal::counting(&[("clock", 1.0)]);
        rehearsal.params.bindings.learn(Some(Action::Wait));
        rehearsal.params.bindings.request(Midi([0x90, 5, 1]), None);
        for (sample, is_down) in [(5 * BEAT + 9000, true), (9 * BEAT + 7848, false)] {
            rehearsal.run_to(sample, 512, Bounce);
            switch(&mut rehearsal, is_down);
        }
        rehearsal.run_to(11 * BEAT, 512, Bounce);
        let mut sent = rehearsal.host.from_plugin.clone();
        sent.retain(|(sample, message)| *sample > 5 * BEAT && ![TICK, OFF].contains(&message.0[0]));
        let messages: Vec<Midi> = sent.iter().map(|sent| sent.1).collect();
        assert_eq!(
            messages,
            [Midi::STOP, Midi::song_position(8), Midi::CONTINUE, Midi([ON, 37, 100]), Midi([ON, 37, 100])]
        );
        assert!(sent[0].0 == 6 * BEAT && (9 * BEAT + 9000..9 * BEAT + 9700).contains(&sent[3].0), "{sent:?}");
    }
}

#[test]
fn a_count_in_from_the_editor_has_no_jitter_from_long_blocks() {
    let (mut rehearsal, taps) =
        (Rehearsal::new(follower, &[("hold", 1.0)]), [10_000, 34_000, 58_000, 82_000]);
    rehearsal.activate(RATE, Mode::Offline);
    while rehearsal.host.now < 8 * BEAT {
        let block = rehearsal.host.now..rehearsal.host.now + 4096;
        if let Some(tap) = taps.iter().find(|tap| block.contains(tap)) {
            let age = Duration::from_secs_f64((block.end - tap) as f64 / f64::from(RATE));
            rehearsal.press_at(Action::Tap, rehearsal.wall - age);
        }
        rehearsal.process(&[0.0; 4096], Pretend);
    }
    assert_eq!(rehearsal.samples_of(ON), [106_000, 130_000, 154_000, 178_000]);
}

#[test]
fn the_tracker_and_the_wide_range_reach_the_follower() {
    let music = tactus_synth::clicks(&tactus_synth::Grid::steady(45.0, 40.0), RATE);
    let beats = |params: &[(&str, f32)]| {
        let mut rehearsal = Rehearsal::new(follower, params);
        music.samples.chunks(512).for_each(|block| rehearsal.process(block, Bounce));
        (rehearsal.samples_of(ON), rehearsal.reading().estimate.unwrap().bpm)
    };
    let wide = [("wide_range", 1.0), ("wide_fastest", 60.0)];
    let (by_hmm, by_jump_back) = (beats(&wide), beats(&[&wide[..], &[("tracker", 1.0)]].concat()));
    assert!(
        [by_hmm.1, by_jump_back.1].iter().all(|bpm| (bpm - 45.0).abs() < 1.0),
        "{by_hmm:?} {by_jump_back:?}"
    );
    assert_ne!(by_hmm.0, by_jump_back.0);
}

/// Everything on, with foot switches stamped on at random, in blocks of the given sizes.
fn trampled(seed: u64, mut block: impl FnMut() -> usize) -> Rehearsal {
    let (mut rehearsal, mut rng) = (Rehearsal::new(metronome, &[]), fastrand::Rng::with_seed(seed));
    for (action, key) in [Action::Start, Action::Stop, Action::Shift, Action::Hold].into_iter().zip(0..) {
        rehearsal.params.bindings.learn(Some(action));
        rehearsal.params.bindings.request(Midi([0x90, key, 1]), None);
    }
    // A bounce is noticed only after half a second, so the first count is not compared.
    rehearsal.set("bypass", 1.0);
    rehearsal.run_to(4 * BEAT, 512, Bounce);
    rehearsal.set("bypass", 0.0);
    EVERYTHING.iter().for_each(|(id, value)| rehearsal.set(id, *value));
    let press = |_| (rng.u64(4 * BEAT..23 * BEAT), Midi([0x90, [0, 0, 1, 2, 3][rng.usize(..5)], 1]));
    rehearsal.host.to_plugin = (0..20).map(press).chain([(23 * BEAT, Midi([0x90, 1, 1]))]).collect();
    rehearsal.host.to_plugin.sort_by_key(|(sample, _)| *sample);
    while rehearsal.host.now < 24 * BEAT {
        rehearsal.process(&vec![INPUT; block().min((24 * BEAT - rehearsal.host.now) as usize)], Bounce);
    }
    rehearsal
}

#[test]
fn any_presses_and_block_sizes_give_the_same_output_and_no_hanging_note() {
    for seed in 0..20 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let uneven = trampled(seed, || [0, 1, 63, 441, rng.usize(..8192)][rng.usize(..5)]);
        let even = trampled(seed, || 512);
        assert_eq!(uneven.host.from_plugin, even.host.from_plugin, "seed {seed}");
        assert!(uneven.output == even.output, "seed {seed}");
        let mut sounding = HashSet::new();
        for (_, Midi([status, key, _])) in &even.host.from_plugin {
            assert!(*status != ON || sounding.insert(key), "seed {seed}");
            assert!(*status != OFF || sounding.remove(key), "seed {seed}");
        }
        assert!(sounding.is_empty() && !even.sent(ON).is_empty(), "seed {seed}");
    }
}

/// Breaks the worker, plays on for `seconds`, and checks that the audience would not have noticed.
fn play_through(fault: Action, seconds: u64) -> Rehearsal {
    let mut rehearsal = Rehearsal::counting(&[("clock", 1.0)]);
    // Long enough to end the bounce, and too short for a pause.
    rehearsal.pause(Duration::from_millis(700));
    for beat in 5..=9 {
        rehearsal.run_to(beat * BEAT, 480, Pretend);
        eventually("the worker keeps up", || rehearsal.processor.is_settled());
    }
    rehearsal.host.from_plugin.clear();
    rehearsal.press(fault);
    let end = 9 * BEAT + seconds * u64::from(RATE);
    rehearsal.run_to(end, 480, Pretend);
    assert_eq!(rehearsal.samples_of(TICK), (9 * BEAT..end).step_by(1000).collect::<Vec<_>>());
    assert_eq!(rehearsal.sent(STOP), []);
    assert!(rehearsal.output.iter().all(|&sample| sample == INPUT));
    rehearsal
}

#[test]
fn a_stalled_worker_leaves_the_clock_coasting() {
    assert!(play_through(Action::Halve, 1).reading().lag.is_some());
}

#[test]
fn a_full_ring_leaves_the_clock_coasting_and_the_timeline_whole() {
    let mut rehearsal = play_through(Action::Halve, 4);
    assert_eq!(rehearsal.reading().lag, Some(Lag::AudioLost));
    eventually("the worker catches up", || {
        rehearsal.run_to(rehearsal.host.now + BEAT, 512, Bounce);
        let reading = rehearsal.reading();
        reading.lag.is_none() && reading.estimate.unwrap().heard + 9600 >= rehearsal.host.now
    });
    assert!(rehearsal.samples_of(ON).iter().all(|sample| sample % BEAT == 0));
}

fn with_a_dead_worker() -> Rehearsal {
    let mut rehearsal = play_through(Action::Double, 1);
    eventually("the failure shows", || {
        // The press itself may have been lost to a full ring.
        rehearsal.press(Action::Double);
        rehearsal.run_to(rehearsal.host.now + 128, 128, Pretend);
        rehearsal.monitor.failure().is_some()
    });
    rehearsal
}

#[test]
fn stop_ends_the_count_of_a_dead_worker_and_revives_it() {
    let mut rehearsal = with_a_dead_worker();
    rehearsal.run_to(rehearsal.host.now + 8 * BEAT, 512, Bounce);
    let pressed = rehearsal.host.now;
    rehearsal.press(Action::Stop);
    rehearsal.run_to(pressed + BEAT, 512, Bounce);
    assert_eq!(rehearsal.host.from_plugin.last(), Some(&(pressed + 1152, Midi::STOP)));
    assert_eq!(rehearsal.monitor.failure(), None);
}

#[test]
fn a_dead_worker_leaves_the_clock_coasting_and_a_reset_revives_it() {
    let mut rehearsal = with_a_dead_worker();
    rehearsal.processor.reset();
    rehearsal.run_to(rehearsal.host.now + 8 * BEAT, 512, Bounce);
    assert_eq!(rehearsal.monitor.failure(), None);
    assert_eq!(rehearsal.reading().estimate.unwrap().state, State::Held);
}

#[test]
fn stop_acts_on_time_behind_a_stalled_worker_or_a_full_ring_and_lasts() {
    for seconds in [1, 4] {
        let mut rehearsal = play_through(Action::Halve, seconds);
        let pressed = rehearsal.host.now;
        rehearsal.press(Action::Stop);
        rehearsal.run_to(pressed + BEAT, 480, Pretend);
        assert_eq!(rehearsal.samples_of(STOP), [pressed + 1152]);
        eventually("the worker catches up", || {
            rehearsal.run_to(rehearsal.host.now + BEAT, 512, Bounce);
            rehearsal.reading().estimate.unwrap().heard + 9600 >= rehearsal.host.now
        });
        assert_eq!(rehearsal.host.from_plugin.last(), Some(&(pressed + 1152, Midi::STOP)));

        rehearsal.press(Action::Start);
        rehearsal.run_to(rehearsal.host.now + 8 * BEAT, 512, Bounce);
        assert_eq!(rehearsal.sent(START).len(), 1);
    }
}

#[test]
fn hold_acts_on_time_behind_a_stalled_worker() {
    let mut rehearsal = play_through(Action::Halve, 1);
    for state in [State::Held, State::Coasting] {
        rehearsal.press(Action::Hold);
        rehearsal.run_to(rehearsal.host.now + 1920, 480, Pretend);
        assert_eq!(rehearsal.reading().estimate.unwrap().state, state);
    }
}

#[test]
fn a_live_host_that_runs_ahead_is_not_made_to_wait() {
    let mut rehearsal = Rehearsal::new(metronome, &[]);
    rehearsal.activate(RATE, Mode::Realtime);
    rehearsal.press(Action::Halve);
    rehearsal.run_to(3 * BEAT, 512, Bounce);
    assert_eq!(rehearsal.reading().lag, Some(Lag::Stalled));
}

#[test]
fn a_bounce_in_blocks_of_seconds_loses_no_beat() {
    let beats = |block: u64| {
        let mut rehearsal = Rehearsal::new(crate::analysis::follower, &[]);
        let mode = if block > 8192 { super::Mode::Unknown } else { super::Mode::Offline };
        rehearsal.processor.activate(super::Activation {
            sample_rate: 48_000,
            max_block: block as usize,
            mode,
        });
        let samples = tactus_synth::the_loop(48_000).samples;
        samples
            .chunks(block as usize)
            .for_each(|block| rehearsal.process(block, crate::testing::Speed::Bounce));
        rehearsal.samples_of(0x99)
    };
    let usual = beats(512);
    assert!(usual.len() > 40 && beats(5 * 48_000) == usual);
}
