//! Real key presses in the standalone's window, judged by the MIDI that comes out.
#![cfg(target_os = "linux")]

mod common;

use std::time::Duration;

use tactus_tests::{Xvfb, are_installed, eventually};

use crate::common::{Peer, RATE, START, STOP, TICK, start_jack, start_standalone};

const CONTINUE: u8 = 0xFB;

impl Peer {
    /// Waits for three beats of even ticks, all new, that `is_wanted`. It is given the count of ticks so far, the last
    /// one's sample, and the samples between ticks.
    fn steady(&mut self, what: &str, is_wanted: impl Fn(f64, f64, f64) -> bool) -> (f64, f64, f64) {
        let before = self.samples_of(TICK).len();
        eventually(what, || {
            let ticks = self.samples_of(TICK);
            let run: &[u64; 73] = ticks[before..].last_chunk()?;
            let (count, last, gap) = (ticks.len() as f64, run[72] as f64, (run[72] - run[0]) as f64 / 72.0);
            let is_even = (0..)
                .zip(run)
                .all(|(index, &at)| ((at - run[0]) as f64 - gap * f64::from(index)).abs() < 2.0);
            (is_even && is_wanted(count, last, gap)).then_some((count, last, gap))
        })
    }
}

#[test]
fn keys_act_once_with_or_without_caps_lock_and_closing_stops_the_drums() {
    if !are_installed(&["jackd", "Xvfb", "xdotool"]) {
        return;
    }
    let ((_server, client), screen) = (start_jack("drums"), Xvfb::start());
    let mut drums = Peer::new(client, Vec::new());
    let (mut standalone, _config) = start_standalone(r#"{"params": {"clock": 1}}"#, Some(&screen.display));
    drums.listen();
    let window = eventually("its window opens", || screen.xdotool("search --onlyvisible --name Tactus"));
    screen.xdotool(&format!("windowfocus --sync {window}")).unwrap();
    let press = |words: &str| _ = screen.xdotool(words).unwrap();

    // Keys are lost until the first frame has been drawn.
    eventually("G starts a count", || {
        press("key g sleep 0.5");
        drums.samples_of(TICK).pop()
    });
    press("key h sleep 0.3 key t sleep 0.7 key t sleep 0.7 key t sleep 0.7 key t");
    let tapped = f64::from(RATE) * 0.7 / 24.0;
    let (.., gap) = drums.steady("T counts in, and H holds", |_, _, gap| (gap / tapped - 1.0).abs() < 0.25);

    let is_scaled = |by: f64| move |_, _, new: f64| (new / gap / by - 1.0).abs() < 0.001;
    press("key Caps_Lock keydown d sleep 1.5 keyup d");
    drums.steady("D, held down under Caps Lock, doubles once", is_scaled(0.5));
    press("key minus");
    let grid = drums.steady("minus halves", is_scaled(1.0));
    for (key, seconds) in [("period", 0.01), ("comma", 0.0)] {
        press(&format!("key {key}"));
        let moved = |count: f64, last: f64| (last - grid.1 - (count - grid.0) * gap) / f64::from(RATE);
        drums.steady(key, |count, last, _| (moved(count, last) - seconds).abs() < 0.002);
    }

    for (key, status) in [
        ("x", STOP),
        ("g", START),
        ("b", STOP),
        ("b", START),
        ("w", STOP),
        ("w", CONTINUE),
        ("e", STOP),
        ("g", START),
    ] {
        let before = drums.samples_of(status).len();
        press(&format!("sleep 0.8 key {key}"));
        eventually(key, || (drums.samples_of(status).len() > before).then_some(()));
    }
    // The signal closes the window, as its button does.
    standalone.terminate();
    std::thread::sleep(Duration::from_millis(200));
    assert_eq!(drums.samples_of(0x99).len(), drums.samples_of(0x89).len());
    assert_eq!(drums.statuses().last(), Some(&STOP));
}
