use crate::host::Transport;
use crate::midi::Midi;
use crate::take::tests::steady_take;
use crate::testing::Speed::Bounce;
use crate::testing::{RATE, Rehearsal};

fn with_take(params: &[(&str, f32)]) -> Rehearsal {
    let rehearsal = Rehearsal::counting(params);
    rehearsal.load_take(&steady_take());
    rehearsal
}

/// Plays a stretch of the take, in its own seconds, and gives what was sent but ticks and note-offs.
fn play(rehearsal: &mut Rehearsal, from: f64, to: f64, block: u64) -> Vec<(f64, Midi)> {
    let samples = |seconds: f64| (seconds * f64::from(RATE)).round();
    let began = rehearsal.host.now;
    rehearsal.host.transport = Transport::Playing { sample: Some(samples(from + 10.1) as i64) };
    rehearsal.host.from_plugin.clear();
    rehearsal.run_to(began + samples(to - from) as u64, block, Bounce);
    let sent = rehearsal.host.from_plugin.iter().filter(|(_, message)| ![0xF8, 0x89].contains(&message.0[0]));
    sent.map(|&(sample, message)| (((sample - began) as f64 + samples(from)) / f64::from(RATE), message))
        .collect()
}

const KICK: Midi = Midi([0x99, 36, 100]);
const STICK: Midi = Midi([0x99, 37, 100]);

#[test]
fn tags_play_from_the_first_beat_to_the_last_whatever_the_blocks() {
    for block in [1, 441, 4096] {
        let mut rehearsal = with_take(&[("clock", 1.0)]);
        let sent = play(&mut rehearsal, 0.0, 7.0, block);
        let notes = steady_take()
            .tags
            .beats
            .into_iter()
            .map(|tag| (tag.time, if tag.place == 1 { KICK } else { STICK }));
        let start = [(1.0, Midi::song_position(12)), (1.0, Midi::CONTINUE)];
        assert_eq!(sent, start.into_iter().chain(notes).chain([(6.0, Midi::STOP)]).collect::<Vec<_>>());
        assert_eq!(rehearsal.sent(0xF8).len(), 240);
    }
}

#[test]
fn a_loop_or_a_jump_relocates_the_clock_and_loses_no_beat() {
    let mut rehearsal = with_take(&[("clock", 1.0)]);
    play(&mut rehearsal, 1.2, 3.5, 512);
    let again = [Midi::STOP, Midi::song_position(16), Midi::CONTINUE, KICK].map(|message| (1.5, message));
    assert_eq!(play(&mut rehearsal, 1.5, 1.9, 512), again);
    let after_jump =
        [(3.75, Midi::STOP), (4.0, Midi::song_position(36)), (4.0, Midi::CONTINUE), (4.0, STICK)];
    assert_eq!(play(&mut rehearsal, 3.75, 4.25, 512), after_jump);
}

#[test]
fn a_host_that_rounds_its_position_doubles_no_beat() {
    let mut rehearsal = with_take(&[]);
    assert_eq!(play(&mut rehearsal, 1.25, 1.5001, 512).len(), 1);
    assert_eq!(play(&mut rehearsal, 1.4999, 1.75, 512), []);
}

#[test]
fn tags_obey_the_offset_and_give_way_to_live_beats() {
    assert_eq!(play(&mut with_take(&[("offset", -50.0)]), 0.5, 1.25, 512), [(0.95, STICK)]);
    for (params, from) in [(&[("play_tags", 0.0)][..], 0.25), (&[], 20.25)] {
        assert_eq!(play(&mut with_take(params), from, from + 0.6, 512), [(from, KICK), (from + 0.5, STICK)]);
    }
}

#[test]
fn the_drums_stop_with_the_take_although_the_follower_has_heard_it() {
    let music =
        tactus_synth::band(&tactus_synth::Grid::steady(120.0, 16.0), tactus_synth::Groove::Rock, RATE);
    for stops_the_host in [true, false] {
        let mut rehearsal = Rehearsal::new(crate::analysis::follower, &[]);
        rehearsal.load_take(&steady_take());
        rehearsal.host.transport = Transport::Playing { sample: Some(0) };
        let heard = &music.samples[..if stops_the_host { 14 } else { 16 } * RATE as usize];
        heard.chunks(512).for_each(|block| rehearsal.process(block, Bounce));
        assert!(rehearsal.reading().plays_tags);
        if stops_the_host {
            rehearsal.host.transport = Transport::Stopped;
        }
        rehearsal.host.from_plugin.clear();
        (0..1500).for_each(|_| rehearsal.process(&[0.0; 512], Bounce));
        assert_eq!(rehearsal.sent(0x99), []);
    }
}
