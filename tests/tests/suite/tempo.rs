//! A host that lets the plugin set its tempo.

use serde_json::json;
use tactus_tests::{Clap, DOWNBEAT, Host, TempoApi, among_others, requested_tempo};

const RATE: u32 = 48_000;
const BLOCK: usize = 512;

struct AudioThread<'a>(&'a mut Clap);

// The main thread waits while the other has it.
#[allow(unsafe_code)]
unsafe impl Send for AudioThread<'_> {}

/// Plays a take that slows from 120 to 100 BPM into a host that starts at 90, a beat and a half out. Gives, for each
/// of our downbeats, its time and the seconds to the host's nearest bar line.
fn gaps(api: TempoApi, is_chosen: bool, is_offline: bool) -> Vec<(f64, f64)> {
    let times = std::iter::successors(Some(0.1), |time: &f64| {
        Some(time + 60.0 / (120.0 - (time - 12.0).clamp(0.0, 20.0)))
    });
    let beats: Vec<_> = times
        .zip(0..70)
        .map(|(time, index)| json!({"time": time, "place": index % 4 + 1, "confidence": 1.0}))
        .collect();
    let tags = json!({"name": "", "duration": 45.0, "meter": 4, "beats": beats, "sung": []});
    let take = json!({"tags": tags, "waveform": {"sample_rate": RATE, "samples": 0, "peaks": []}, "start": 0.0, "file": null});
    let params = if is_chosen { json!({"host_tempo": {"bool": true}}) } else { json!({}) };

    let mut host = Clap::offering(api);
    assert!(
        host.load(json!({"params": params, "fields": {"take": take.to_string()}}).to_string().as_bytes())
    );
    host.set_offline(is_offline);
    host.activate(RATE);
    host.locate(0);
    let (mut position, mut bpm, mut gaps) = (1.5, 90.0, Vec::new());
    for block in 0..(if is_offline { 4 } else { 36 }) * RATE as usize / BLOCK {
        host.set_bars(position, bpm);
        let (mut notes, audio) = (Vec::new(), AudioThread(&mut host));
        std::thread::scope(|scope| {
            scope.spawn(|| {
                let (audio, mut buffers) = (audio, [[0.0; BLOCK]; 4]);
                let [a, b, c, d] = buffers.each_mut().map(|buffer| &mut buffer[..]);
                audio.0.process([a, b], [c, d], &mut notes);
            });
        });
        let beats = |samples: f64| samples / f64::from(RATE) * bpm / 60.0;
        for note in notes.iter().filter(|note| note.is_on && note.key == DOWNBEAT) {
            let bars = (position + beats(note.sample as f64)) / 4.0;
            gaps.push(((block * BLOCK) as f64 / f64::from(RATE), (bars - bars.round()).abs() * 240.0 / bpm));
        }
        position += beats(BLOCK as f64);
        host.idle();
        bpm = requested_tempo().unwrap_or(bpm);
    }
    assert_eq!(bpm != 90.0, is_chosen && !is_offline, "{api:?}: whether the tempo was set");
    gaps
}

#[test]
fn each_tempo_extension_puts_the_hosts_bar_lines_on_ours_from_the_main_thread() {
    let _lock = among_others();
    for api in [TempoApi::Reaper, TempoApi::Draft] {
        let gaps = gaps(api, true, false);
        let settled: Vec<f64> = gaps.iter().filter(|(time, _)| *time > 8.0).map(|(_, gap)| *gap).collect();
        assert!(
            gaps[0].1 > 0.5 && settled.len() > 10 && settled.iter().all(|&gap| gap < 0.03),
            "{api:?}: {gaps:.3?}"
        );
        println!("{api:?}: at most {:.1} ms", 1000.0 * settled.into_iter().fold(0.0, f64::max));
    }
}

#[test]
fn the_tempo_is_left_alone_until_that_is_chosen_and_in_a_bounce() {
    let _lock = among_others();
    assert!(
        !gaps(TempoApi::Reaper, false, false).is_empty() && !gaps(TempoApi::Draft, true, true).is_empty()
    );
}
