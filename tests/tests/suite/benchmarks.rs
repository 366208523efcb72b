//! The plugin's speed and size, through the CLAP host. `cargo xtask bench plugin` runs these.

use std::time::{Duration, Instant};

use tactus_songs::{Entry, SetList};
use tactus_synth::{Grid, sung_take, the_loop};

use tactus_tests::{Clap, Host, alone, gig};

const RATE: u32 = 48_000;
const BLOCK: usize = 64;

/// Processor time so far of our threads with this name, where the system tells.
fn thread_time(name: &str) -> Option<Duration> {
    let time = |thread: std::fs::DirEntry| {
        let read = |file| std::fs::read_to_string(thread.path().join(file)).ok();
        (read("comm")?.trim() == name).then(|| read("schedstat")?.split(' ').next()?.parse::<u64>().ok())?
    };
    Some(Duration::from_nanos(std::fs::read_dir("/proc/self/task").ok()?.flatten().filter_map(time).sum()))
}

fn resident_megabytes() -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kilobytes =
        status.lines().find_map(|line| line.strip_prefix("VmRSS:"))?.trim().strip_suffix(" kB")?;
    Some(kilobytes.parse::<f64>().ok()? / 1024.0)
}

/// The microseconds that each block takes, host's share included, if they come in real time in runs of `run`.
fn time_blocks(host: &mut Clap, samples: &[f32], run: u64) -> Vec<f64> {
    let (began, mut notes, mut times) = (Instant::now(), Vec::with_capacity(1024), Vec::new());
    for (block, index) in samples.chunks_exact(BLOCK).zip(0..) {
        let (mut input, mut output) = ([(); 2].map(|()| block.to_vec()), [[0.0; BLOCK]; 2]);
        if index % run == 0 {
            std::thread::sleep(
                (Duration::from_secs(index * BLOCK as u64) / RATE).saturating_sub(began.elapsed()),
            );
        }
        let start = Instant::now();
        host.process(
            input.each_mut().map(Vec::as_mut_slice),
            output.each_mut().map(|out| &mut out[..]),
            &mut notes,
        );
        times.push(start.elapsed().as_secs_f64() * 1e6);
    }
    assert!(!notes.is_empty());
    times
}

#[test]
#[ignore = "a benchmark: cargo xtask bench plugin"]
fn benchmark_audio_thread_and_worker() {
    let _lock = alone();
    let (take, mut host) = (the_loop(RATE), Clap::default());
    host.set_offline(false);
    host.activate(RATE);
    for id in ["clock", "tempo_cc"] {
        host.automate(0, id, 1.0);
    }
    // After a sleep the caches are cold, and that is most of the cost.
    for (run, name) in [(1, "each after a sleep"), (32, "in runs of 32")] {
        let (began, worked) = (Instant::now(), thread_time("tactus-worker"));
        let mut times = time_blocks(&mut host, &take.samples, run);
        times.sort_by(f64::total_cmp);
        let (mean, rare) = (times.iter().sum::<f64>() / times.len() as f64, times[times.len() * 999 / 1000]);
        println!(
            "Audio thread, {BLOCK} samples at 48 kHz, {name}: {mean:.1} µs mean (target 5), \
             {rare:.1} µs at the 99.9th percentile (target 20)"
        );
        if let Some((before, after)) = worked.zip(thread_time("tactus-worker")) {
            let share = (after - before).div_duration_f64(began.elapsed());
            println!("Worker, with those blocks: {:.2}% of one core (target 0.5)", 100.0 * share);
        }
    }
}

/// An estimate that comes late moves the next beat, so this shows whether the worker wakes in time.
#[test]
#[ignore = "a benchmark: cargo xtask bench plugin"]
fn benchmark_real_time_against_a_bounce() {
    let _lock = alone();
    let voice = sung_take(&Grid::curve(20.0, |time| 104.0 - time / 2.0), RATE, 3).samples;
    let play = |block: usize, pace: Option<u32>| {
        let mut host = Clap::default();
        host.set_offline(pace.is_none());
        host.activate(RATE);
        host.play([&voice; 2], &mut || block, pace)
    };
    let bounced = play(BLOCK, None);
    for block in [64, 512, 1024] {
        let live = play(block, Some(RATE));
        assert_eq!(live.len(), bounced.len());
        let most = live.iter().zip(&bounced).map(|(live, bounced)| live.0.abs_diff(bounced.0)).max().unwrap();
        println!(
            "Real time against a bounce, blocks of {block}: {} beats, at most {most} samples apart (target 0)",
            live.len()
        );
    }
}

#[test]
#[ignore = "a benchmark: cargo xtask bench plugin"]
fn benchmark_an_instances_start_and_memory() {
    const INSTANCES: usize = 8;
    let _lock = alone();
    let (take, before, mut slowest) = (the_loop(RATE), resident_megabytes(), Duration::ZERO);
    let start = |_| {
        let began = Instant::now();
        let mut host = Clap::default();
        host.activate(RATE);
        // In a bounce this returns only once the worker has loaded the model and caught up.
        host.bounce(&take.samples[..RATE as usize]);
        slowest = slowest.max(began.elapsed());
        host.bounce(&take.samples);
        host
    };
    let _hosts: Vec<_> = (0..INSTANCES).map(start).collect();
    println!(
        "Loading to having followed a second of audio: {} ms at worst (target 100)",
        slowest.as_millis()
    );
    if let (Some(before), Some(after)) = (before, resident_megabytes()) {
        println!(
            "Memory: {:.1} MB an instance, of {INSTANCES} (target 30)",
            (after - before) / INSTANCES as f64
        );
    }
}

#[test]
#[ignore = "a benchmark: cargo xtask bench plugin"]
fn benchmark_a_set_of_long_songs() {
    let _lock = alone();
    let (grid, mut host) = (gig::grid(120.0, 720, 4, 1), Clap::default());
    let set = SetList { entries: vec![Entry::new(gig::rehearsed("Six minutes", &grid, 1)); 50] };
    let state = serde_json::json!({"params": {}, "fields": {"set": set.to_json()}}).to_string();
    let began = Instant::now();
    assert!(host.load(state.as_bytes()));
    println!(
        "Loading a project with 50 songs of six minutes: {} ms (target 1000)",
        began.elapsed().as_millis()
    );

    host.set_offline(false);
    host.activate(RATE);
    host.automate(0, "next", 1.0);
    let voice = gig::sing(&gig::grid(120.0, 40, 4, 1), 1, 5, RATE).samples;
    let (began, worked) = (Instant::now(), thread_time("tactus-worker"));
    let times = time_blocks(&mut host, &voice, 1);
    println!(
        "The audio thread's block in which a song is picked: {:.0} µs (target 1333, its length)",
        times[0]
    );
    if let Some((before, after)) = worked.zip(thread_time("tactus-worker")) {
        let share = (after - before).div_duration_f64(began.elapsed());
        println!("Worker, in a song of six minutes: {:.2}% of one core (target 3)", 100.0 * share);
    }
}
