//! The ports, driven by the whole processor.

#[cfg(all(feature = "link", target_os = "linux"))]
mod link;
mod music;

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use rosc::OscType;

use crate::analysis::NewAnalyser;
use crate::audio::Mode;
use crate::midi::Midi;
use crate::ports::*;
use crate::routing::{OscTarget, PortChoice};
use crate::testing::Speed::{Bounce, RealTime, Replay};
use crate::testing::{
    BEAT, INPUT, RATE, Rehearsal, deaf_osc_receiver, eventually, metronome, osc_receiver, received,
};

fn on_the_port() -> Rehearsal {
    analysing_on_the_port(metronome)
}

pub fn analysing_on_the_port(new_analyser: NewAnalyser) -> Rehearsal {
    let rehearsal = Rehearsal::new(new_analyser, &[("clock", 1.0), ("port_notes", 1.0)]);
    rehearsal.route(|routing| routing.midi_port = PortChoice::Named("Drums".into()));
    eventually("the port opens", || rehearsal.ports.health().midi == Health::Working);
    rehearsal
}

fn play_until(rehearsal: &mut Rehearsal, what: &str, is_so: impl Fn(&Rehearsal) -> bool) {
    eventually(what, || {
        rehearsal.run_to(rehearsal.host.now + 480, 480, RealTime);
        is_so(rehearsal)
    });
}

fn play_until_port_gets(rehearsal: &mut Rehearsal, status: u8) {
    rehearsal.drums.received.lock().clear();
    play_until(rehearsal, "the message comes", |rehearsal| rehearsal.drums.statuses().contains(&status));
}

#[test]
fn the_port_gets_what_the_host_gets_and_stop_when_the_plugin_goes() {
    let mut rehearsal = on_the_port();
    play_until_port_gets(&mut rehearsal, 0xFA);
    let Rehearsal { processor, drums, host, .. } = rehearsal;
    drop(processor);
    let received = drums.statuses();
    let up_to_start =
        host.from_plugin.iter().map(|(_, message)| message.0[0]).take_while(|&status| status != 0xFA);
    assert!(received.starts_with(&up_to_start.chain([0xFA]).collect::<Vec<_>>()));
    let count = |status| received.iter().filter(|&&other| other == status).count();
    assert_eq!((count(0x99), received.last()), (count(0x89), Some(&0xFC)));
    assert_eq!(Arc::strong_count(&drums.received), 1, "the port is still open");
}

#[test]
fn the_port_gets_24_ticks_a_beat_whatever_the_blocks() {
    for block in [64, 2048] {
        let mut rehearsal = on_the_port();
        rehearsal.run_to(13 * BEAT, block, Replay);
        let received = rehearsal.drums.statuses();
        let ticks = |beat: &[u8]| beat.iter().filter(|&&status| status == 0xF8).count();
        let between_notes: Vec<_> = received.split(|&status| status == 0x99).map(ticks).collect();
        assert_eq!(between_notes[1..12], [24; 11], "blocks of {block}");
    }
}

#[test]
fn stop_reaches_the_port_with_no_further_block() {
    let endings: [fn(&mut Rehearsal); 2] = [|rehearsal| rehearsal.processor.reset(), |_host_goes_quiet| {}];
    for end in endings {
        let mut rehearsal = on_the_port();
        play_until_port_gets(&mut rehearsal, 0xFA);
        end(&mut rehearsal);
        eventually("Stop is sent", || rehearsal.drums.statuses().last() == Some(&0xFC));
    }
}

#[test]
fn an_unplugged_port_shows_and_rejoins_with_a_song_position() {
    let mut rehearsal = on_the_port();
    play_until_port_gets(&mut rehearsal, 0xFA);
    rehearsal.drums.is_unplugged.store(true, Relaxed);
    play_until(&mut rehearsal, "it shows", |rehearsal| {
        matches!(rehearsal.ports.health().midi, Health::Failing(_))
    });
    rehearsal.drums.is_unplugged.store(false, Relaxed);
    play_until_port_gets(&mut rehearsal, 0xFB);
    assert!(rehearsal.drums.statuses().windows(2).any(|pair| pair == [0xF2, 0xFB]));
    assert_eq!(rehearsal.ports.health().midi, Health::Working);
}

#[test]
fn a_bounce_does_not_start_the_drum_machine() {
    let mut rehearsal = on_the_port();
    rehearsal.run_to(40 * BEAT, 512, Bounce);
    std::thread::sleep(Duration::from_millis(700));
    assert_eq!(rehearsal.sent(0xFA).len(), 1);
    // Until it is 0.6 s ahead, it could be a live host that renders ahead.
    let statuses = rehearsal.drums.statuses();
    assert!(statuses.iter().filter(|&&status| status == 0xF8).count() <= 30, "{statuses:?}");
    assert!(!statuses.contains(&0xFA));
}

#[test]
fn a_declared_bounce_reaches_no_port_however_slow_it_is() {
    let mut rehearsal = on_the_port();
    rehearsal.activate(RATE, Mode::Offline);
    rehearsal.run_to(5 * BEAT, 480, Replay);
    rehearsal.pause(Duration::from_secs(2));
    rehearsal.run_to(6 * BEAT, 480, Replay);
    assert_eq!((rehearsal.sent(0xFA).len(), rehearsal.sent(Midi::STOP.0[0]).len()), (1, 0));
    assert_eq!(rehearsal.drums.statuses().len(), 0);
}

#[test]
fn the_clock_goes_on_while_another_connection_is_opened_and_closed() {
    let (mut rehearsal, (lights, target)) = (on_the_port(), osc_receiver());
    for (beat, enabled) in (1..=6).zip([true, false].into_iter().cycle()) {
        rehearsal.route(|routing| routing.lights = OscTarget { enabled, ..target.clone() });
        eventually("it is so", || (rehearsal.ports.health().lights == Health::Working) == enabled);
        rehearsal.run_to(beat * BEAT, 480, Replay);
    }
    let ticks = rehearsal.drums.statuses().into_iter().filter(|&status| status == 0xF8).count();
    assert_eq!(ticks, rehearsal.sent(0xF8).len());
    assert!(!received(&lights).is_empty());
}

#[test]
fn osc_carries_the_tempo_to_the_host_and_the_beats_to_the_lights() {
    let mut rehearsal = Rehearsal::new(metronome, &[]);
    let ((host, host_target), (lights, lights_target)) = (osc_receiver(), osc_receiver());
    rehearsal.route(|routing| (routing.tempo, routing.lights) = (host_target, lights_target));
    eventually("the sockets open", || rehearsal.ports.health().lights == Health::Working);
    rehearsal.run_to(6 * BEAT, 480, RealTime);

    let message = |address: &str, args: &[OscType]| (address.to_owned(), args.to_vec());
    assert_eq!(received(&host)[0], message("/tempo/raw", &[120.0_f32.into()]));
    let downbeat = [
        message("/tactus/bar", &[4.into()]),
        message("/tactus/beat", &[1.into(), 4.into()]),
        message("/tactus/tempo", &[120.0_f32.into()]),
    ];
    assert!(received(&lights).windows(3).any(|messages| messages == downbeat));
}

#[test]
fn an_unreachable_osc_address_shows_and_harms_nothing_else() {
    let mut rehearsal = on_the_port();
    let (_deaf, target) = deaf_osc_receiver();
    rehearsal.route(|routing| routing.lights = target);
    let is_shown = |rehearsal: &Rehearsal| matches!(rehearsal.ports.health().lights, Health::Failing(_));
    play_until(&mut rehearsal, "it shows", is_shown);
    play_until_port_gets(&mut rehearsal, 0xF8);
    assert!(rehearsal.output.iter().all(|&sample| sample == INPUT));
}

#[test]
fn a_bad_osc_address_is_explained_and_not_sent() {
    let mut rehearsal = Rehearsal::new(metronome, &[]);
    let (host, target) = osc_receiver();
    rehearsal.route(|routing| (routing.tempo, routing.tempo_address) = (target, "tempo raw".into()));
    rehearsal.run_to(BEAT, 480, RealTime);
    eventually(
        "it shows",
        || matches!(&rehearsal.ports.health().tempo, Health::Failing(why) if why.contains('/')),
    );
    assert_eq!(received(&host), []);
}

#[test]
#[ignore = "a benchmark: cargo xtask bench plugin"]
fn benchmark_clock_jitter() {
    for block in [64, 2048] {
        let mut rehearsal = on_the_port();
        // As a host's audio thread has.
        raise_priority();
        rehearsal.run_to(40 * BEAT, block, RealTime);
        let received = rehearsal.drums.received.lock();
        let after_start = received.iter().skip_while(|(_, bytes)| bytes[0] != 0xFA);
        let ticks: Vec<_> =
            after_start.filter(|(_, bytes)| bytes[0] == 0xF8).map(|(time, _)| *time).collect();
        let mut errors: Vec<_> = ticks
            .windows(2)
            .map(|pair| ((pair[1] - pair[0]).as_secs_f64() * 1000.0 - 2500.0 / 120.0).abs())
            .collect();
        errors.sort_by(f64::total_cmp);
        let [median, p99] = [50, 99].map(|percent| errors[errors.len() * percent / 100]);
        println!(
            "Clock jitter, blocks of {block}: {median:.3} ms median, {p99:.3} ms at the 99th percentile (target 1)"
        );
    }
}
