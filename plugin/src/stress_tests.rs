//! Seeded chaos in real hosts. The tests run in a process of their own, with a display and a model hub that never
//! answers, so that a deadlock shows as that process not ending.

use std::collections::HashSet;
use std::net::TcpListener;
use std::path::Path;
use std::process::Command as Program;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use base64::prelude::{BASE64_STANDARD, Engine};
use fastrand::Rng;
use serde_json::json;
use tactus_synth::the_loop;
use tactus_takes::Format;
use tactus_tests::{Clap, Host, Note, Storage, Vst3, Xvfb, are_installed};

use crate::instance::Instance;
use crate::plugin::PREPARED;
use crate::state::TakeCommand::*;
use crate::state::{Command, JobStatus, ProfileCommand, Snapshot, State, TakeCommand};
use crate::take::Edit;
use crate::take::tests::steady_take;
use crate::testing::{RATE, eventually};

/// The X11 window to open editors in.
const PARENT: &str = "TACTUS_TEST_PARENT_WINDOW";
const PROFILE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/fixtures/profile-0.1.0.tactus");
const DEMO: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../assets/demo.ogg");
const BLOCK: usize = 2000;

#[test]
fn a_host_that_does_everything_at_once_hangs_nothing_and_loses_nothing() {
    if let Ok(parent) = std::env::var(PARENT) {
        return run(parent.parse().unwrap());
    }
    if !are_installed(&["Xvfb", "xdotool"]) {
        return;
    }
    let (screen, hub, home) =
        (Xvfb::start(), TcpListener::bind("127.0.0.1:0").unwrap(), tempfile::tempdir().unwrap());
    let mut inside = Program::new(std::env::current_exe().unwrap());
    inside.args(["a_host_that_does_everything_at_once", "--nocapture"]).env_clear();
    inside.env(PARENT, screen.xdotool("search --maxdepth 0 .*").unwrap()).env("DISPLAY", &screen.display);
    inside.env("HOME", home.path()).env("HF_ENDPOINT", format!("http://{}", hub.local_addr().unwrap()));
    let (mut child, began) = (inside.env("HF_HUB_DOWNLOAD_TIMEOUT", "3600").spawn().unwrap(), Instant::now());
    while child.try_wait().unwrap().is_none() && began.elapsed() < Duration::from_secs(400) {
        std::thread::sleep(Duration::from_millis(100));
    }
    _ = child.kill();
    assert!(child.wait().unwrap().success(), "it failed or hung");
    hub.set_nonblocking(true).unwrap();
    assert!(hub.accept().is_ok(), "no download was begun");
}

fn run(parent: std::ffi::c_ulong) {
    let folder = tempfile::tempdir().unwrap();
    let mut is_open = false;
    let toggle_editor = |host: &mut Clap| {
        if is_open {
            host.close_editor()
        } else {
            host.open_editor(parent)
        }
        is_open = !is_open;
        host.idle();
    };
    stress(Rig::new(clap), 1, folder.path(), toggle_editor);
    stress(Rig::new(vst3), 2, folder.path(), |_| {});
    remove_during_each_job(clap, folder.path());
    remove_during_each_job(vst3, folder.path());
}

fn clap() -> Clap {
    Clap::linked(&crate::clap_entry)
}

fn vst3() -> Vst3 {
    Vst3::of(crate::GetPluginFactory)
}

/// A playing host, with a way to send what the editor would.
struct Rig<H> {
    /// Dropped first, so that the host's is the last hold on the state.
    state: Arc<State>,
    host: H,
    music: Vec<f32>,
    played: usize,
    sounding: HashSet<u8>,
    notes: usize,
    folder: tempfile::TempDir,
}

impl<H: Host> Rig<H> {
    fn new(new_host: fn() -> H) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let instance = Instance::new(
            crate::analysis::follower,
            Box::new(crate::ports::SystemPorts::default()),
            folder.path().into(),
        );
        let state = Arc::clone(&instance.project.state);
        PREPARED.set(Some(instance));
        let mut host = new_host();
        host.activate(RATE);
        host.locate(0);
        Self {
            state,
            host,
            music: the_loop(RATE).samples,
            played: 0,
            sounding: HashSet::new(),
            notes: 0,
            folder,
        }
    }

    fn play_block(&mut self) {
        let block = self.music[self.played % self.music.len()..][..BLOCK].to_vec();
        let (mut input, mut output, mut notes) = ([block.clone(), block], [[0.0; BLOCK]; 2], Vec::new());
        self.host.process(
            input.each_mut().map(|it| &mut it[..]),
            output.each_mut().map(|it| &mut it[..]),
            &mut notes,
        );
        for Note { key, is_on, .. } in notes {
            assert!(if is_on { self.sounding.insert(key) } else { self.sounding.remove(&key) }, "note {key}");
            self.notes += 1;
        }
        self.played += BLOCK;
    }

    fn snapshot(&self) -> Arc<Snapshot> {
        self.state.flush();
        self.state.snapshot().clone()
    }

    fn take(&self, command: TakeCommand) {
        self.state.send(Command::Take(command));
    }

    /// Leaves the recording rolling.
    fn record(&mut self, seconds: f64) {
        self.take(Arm);
        while self.snapshot().takes.recorded.unwrap() < seconds {
            self.play_block();
        }
    }

    fn wait_for_jobs(&self) {
        eventually("tagging ends", || !self.snapshot().takes.job.is_running());
    }
}

fn stress<H: Host>(mut rig: Rig<H>, seed: u64, folder: &Path, mut toggle_editor: impl FnMut(&mut H)) {
    const ROUNDS: usize = 12;
    let (mut rng, storage, is_over) = (Rng::with_seed(seed), rig.host.storage(), &AtomicBool::new(false));
    let (loads, wanted) = crossbeam_channel::unbounded();
    std::thread::scope(|scope| {
        scope.spawn(move || save_and_load(storage, &wanted, is_over));
        // A failed check has to end the other thread too.
        let _end = SetOnDrop(is_over);
        for round in 0..ROUNDS {
            rig.record(3.0 + 4.0 * rng.f64());
            if round % 2 == 0 {
                toggle_editor(&mut rig.host);
            }
            if rng.bool() {
                rig.take(Finish)
            } else {
                rig.host.activate(RATE)
            }
            for _ in 0..6 {
                match rng.u8(..12) {
                    0 => rig.take(Cancel),
                    1 => rig.take(TagAgain),
                    2 => rig.take(TagRecording),
                    3 => rig.take(Open(DEMO.into())),
                    4 => rig.take(TakeCommand::Edit(Edit::Add(8.0 * rng.f64()))),
                    5 => rig
                        .take(Export(crate::take::Export::Format(Format::Beats), folder.join("take.beats"))),
                    6 => rig.state.send(Command::Profile(ProfileCommand::BeginTapping)),
                    7 => rig.state.send(Command::Profile(ProfileCommand::DiscardTaps)),
                    8 => rig.host.reset(),
                    9 => rig.wait_for_jobs(),
                    _ => loads.send(rng.f64()).unwrap(),
                }
                (0..rng.u8(..10)).for_each(|_| rig.play_block());
            }
        }
    });
    rig.host.reset();
    rig.host.locate(-100 * i64::from(RATE));
    rig.play_block();
    assert!(
        rig.notes > 20 && rig.sounding.is_empty(),
        "{} notes, with {:?} left on",
        rig.notes,
        rig.sounding
    );

    rig.wait_for_jobs();
    let (mut untagged, mut tagged) = (0, HashSet::new());
    while rig.snapshot().takes.untagged.is_some() {
        rig.take(DiscardRecording);
        untagged += 1;
    }
    loop {
        let snapshot = rig.snapshot();
        tagged.extend(
            snapshot
                .take()
                .and_then(|take| take.file.clone())
                .filter(|file| Path::new(file).starts_with(&rig.folder)),
        );
        if !snapshot.takes.can_undo {
            break;
        }
        rig.take(Undo);
    }
    assert_eq!(untagged + tagged.len(), ROUNDS, "seed {seed}: {untagged} of those kept are untagged");
    assert_eq!(std::fs::read_dir(&rig.folder).unwrap().count(), ROUNDS, "each recording has its file");
}

/// Saves all the time, and loads a take with each start that is `wanted`, and then what it saved before.
fn save_and_load(storage: Box<dyn Storage>, wanted: &crossbeam_channel::Receiver<f64>, is_over: &AtomicBool) {
    while !is_over.load(Relaxed) {
        let saved = storage.save();
        if let Ok(start) = wanted.recv_timeout(Duration::from_millis(20)) {
            let take = serde_json::to_string(&crate::take::Take { start, ..steady_take() }).unwrap();
            assert!(storage.load(json!({"params": {}, "fields": {"take": take}}).to_string().as_bytes()));
            assert!(storage.load(&saved));
        }
    }
}

struct SetOnDrop<'a>(&'a AtomicBool);

impl Drop for SetOnDrop<'_> {
    fn drop(&mut self) {
        self.0.store(true, Relaxed);
    }
}

fn remove_during_each_job<H: Host>(new_host: fn() -> H, folder: &Path) {
    let profile = json!(BASE64_STANDARD.encode(std::fs::read(PROFILE).unwrap())).to_string();
    let load_profile = || Command::Load([("profile".into(), profile.clone())].into());
    let teach = ProfileCommand::TeachTake { name: "Loop".into(), first: 0 };
    // Exporting and saving may be over before anyone sees them running.
    let jobs = [
        (Some("Tagging"), vec![Command::Take(Open(DEMO.into()))]),
        (Some("Fetching the speech model"), vec![Command::SetDeep(true), Command::Take(TagAgain)]),
        (Some("Teaching"), vec![Command::Profile(teach)]),
        (Some("Opening"), vec![Command::Profile(ProfileCommand::Open(PROFILE.into()))]),
        (Some("Updating the profile"), vec![load_profile()]),
        (
            None,
            vec![Command::Take(Export(
                crate::take::Export::Format(Format::Beats),
                folder.join("take.beats"),
            ))],
        ),
        (None, vec![load_profile(), Command::Profile(ProfileCommand::Save(folder.join("saved.tactus")))]),
        (None, vec![Command::Take(Arm)]),
    ];
    for (name, commands) in jobs {
        let mut rig = Rig::new(new_host);
        rig.record(12.0);
        rig.take(Finish);
        rig.wait_for_jobs();
        commands.into_iter().for_each(|command| rig.state.send(command));
        if let Some(name) = name {
            let is_it =
                |job: &JobStatus| matches!(job, JobStatus::Running(progress) if progress.get().0 == name);
            eventually(name, || is_it(&rig.snapshot().takes.job) || is_it(&rig.snapshot().profiles.job));
        }
        if name == Some("Fetching the speech model") {
            std::thread::sleep(Duration::from_millis(500));
        }
        rig.play_block();
        let state = Arc::downgrade(&rig.state);
        drop(rig);
        assert_eq!(state.strong_count(), 0, "{name:?}");
    }
}
