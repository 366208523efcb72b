//! Music in, through the real follower, and out to a MIDI port and OSC sockets.

use std::collections::VecDeque;
use std::net::UdpSocket;

use rosc::OscType;
use tactus_synth::{Grid, Groove, band, room_noise};

use super::analysing_on_the_port;
use crate::analysis::follower;
use crate::host::HostBar;
use crate::ports::Health;
use crate::testing::Speed::Replay;
use crate::testing::{RATE, Rehearsal, cc_bpm, eventually, osc_receiver, received};

const BLOCK: usize = 480;
const SECOND: u64 = RATE as u64;

/// A rehearsal with every output on.
struct Show {
    rehearsal: Rehearsal,
    daw: UdpSocket,
    lights: UdpSocket,
}

impl Show {
    fn new() -> Self {
        let rehearsal = analysing_on_the_port(follower);
        rehearsal.set("tempo_cc", 1.0);
        let ((daw, daw_target), (lights, lights_target)) = (osc_receiver(), osc_receiver());
        rehearsal.route(|routing| (routing.tempo, routing.lights) = (daw_target, lights_target));
        eventually("the sockets open", || rehearsal.ports.health().lights == Health::Working);
        Self { rehearsal, daw, lights }
    }

    /// Gives the tempos that the DAW and the lights were sent during this block.
    fn play(&mut self, block: &[f32]) -> [Vec<f64>; 2] {
        self.rehearsal.process(block, Replay);
        let tempo = |(_, arguments): (_, Vec<OscType>)| arguments[0].clone().float().map(f64::from);
        [&self.daw, &self.lights].map(|socket| received(socket).into_iter().filter_map(tempo).collect())
    }

    fn displayed_tempo(&self) -> Option<f64> {
        let estimate = self.rehearsal.reading().estimate?;
        estimate.state.is_counting().then_some(estimate.bpm)
    }
}

#[test]
fn no_beat_start_or_tempo_message_comes_before_the_lock() {
    let take = room_noise(5.0, RATE, 1).then(&band(&Grid::steady(94.0, 25.0), Groove::Backbeat, RATE));
    let (mut show, mut locked_at, mut tempos_sent) = (Show::new(), None, 0);
    for block in take.samples.chunks(BLOCK) {
        tempos_sent += show.play(block).concat().len();
        let Rehearsal { host, drums, .. } = &show.rehearsal;
        locked_at = locked_at.or(show.displayed_tempo().map(|_| host.now));
        let mut sent = drums.statuses();
        sent.extend(host.from_plugin.iter().map(|(_, message)| message.0[0]));
        // Ticks give a follower the tempo while the bar is being found.
        sent.retain(|&status| status != 0xF8 || host.now < 5 * SECOND);
        assert!(
            locked_at.is_some() || (tempos_sent, sent.len()) == (0, 0),
            "{sent:?} by sample {}",
            host.now
        );
    }
    assert!(locked_at.is_some_and(|sample| sample > 5 * SECOND), "locked at {locked_at:?}");
    assert!(tempos_sent > 0 && show.rehearsal.drums.statuses().contains(&0xFA));
}

#[test]
fn display_notes_clock_and_osc_give_one_tempo() {
    for bpm in [60.0, 175.0] {
        let (take, mut show) = (band(&Grid::steady(bpm, 24.0), Groove::Backbeat, RATE), Show::new());
        let mut by_osc = [f64::NAN; 2];
        for block in take.samples.chunks(BLOCK) {
            for (latest, sent) in by_osc.iter_mut().zip(show.play(block)) {
                *latest = sent.last().copied().unwrap_or(*latest);
            }
        }
        let rate_of = |status, in_a_beat: f64| {
            let mut samples = show.rehearsal.samples_of(status);
            samples.retain(|&sample| sample > 16 * SECOND);
            let minutes = (samples[samples.len() - 1] - samples[0]) as f64 / f64::from(60 * RATE);
            (samples.len() - 1) as f64 / in_a_beat / minutes
        };
        let [.., (_, high), (_, low)] = show.rehearsal.sent(0xB9)[..] else { panic!("no tempo CC") };
        let tempos = [rate_of(0x99, 1.0), rate_of(0xF8, 24.0), cc_bpm(high, low), by_osc[0], by_osc[1]];
        let shown = show.displayed_tempo().unwrap();
        assert!(tempos.iter().all(|tempo| (tempo / shown - 1.0).abs() < 0.005), "{tempos:?} against {shown}");
    }
}

#[test]
fn a_daw_that_obeys_osc_100_ms_late_sits_on_our_bar_lines_after_four_bars_and_through_a_ramp() {
    let grid = Grid::curve(48.0, |time| 120.0 - 20.0 * ((time - 24.0) / 20.0).clamp(0.0, 1.0));
    let (take, mut show, mut in_flight) = (band(&grid, Groove::Backbeat, RATE), Show::new(), VecDeque::new());
    show.rehearsal.set("meter", 4.0);
    show.rehearsal.set("slowest", 80.0);
    show.rehearsal.set("fastest", 150.0);
    let mut gaps = Vec::new();
    for block in take.samples.chunks(BLOCK) {
        let (start, daw) = (show.rehearsal.host.now, show.rehearsal.host.bar);
        let [tempos, _] = show.play(block);
        let host = &mut show.rehearsal.host;
        in_flight.extend(tempos.into_iter().map(|bpm| (host.now + SECOND / 10, bpm)));
        while let Some((_, bpm)) = in_flight.pop_front_if(|(due, _)| *due <= host.now) {
            host.bar.iter_mut().for_each(|bar| bar.bpm = bpm);
        }
        // It starts once the follower has settled, at the wrong tempo and nearly half a bar off.
        if start == 9 * SECOND {
            host.bar = Some(HostBar { position: 0.3, length: 4.0, bpm: 90.0 });
        }
        let downbeat = host.from_plugin.drain(..).find(|(_, message)| message.0[..2] == [0x99, 36]);
        if let (Some((sample, _)), Some(daw), true) = (downbeat, daw, start >= 17 * SECOND) {
            let bars = (daw.position + (sample - start) as f64 / f64::from(60 * RATE) * daw.bpm) / 4.0;
            gaps.push((bars - bars.round()) * 240.0 / daw.bpm);
        }
    }
    assert!(gaps.len() >= 13 && gaps.iter().all(|gap| gap.abs() < 0.03), "{gaps:.3?}");
    assert!((show.rehearsal.host.bar.unwrap().bpm - 100.0).abs() < 2.0);
    println!("{gaps:.3?}");
}
