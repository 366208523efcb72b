use std::sync::Arc;

use tactus_engine::Settings;
use tactus_synth::the_loop;
use tactus_takes::Waveform;

use super::TakeCommand::{Arm, Cancel, DiscardRecording, Finish, Redo, TagAgain, TagRecording, Undo};
use super::job::Jobs;
use super::tagging::{TagOptions, Tagging};
use super::*;
use crate::audio::Mode;
use crate::host::Transport;
use crate::take::tests::{steady_take, times};
use crate::take::{Edit, Take};
use crate::testing::Speed::Bounce;
use crate::testing::{BEAT, RATE, Rehearsal, eventually, metronome};

/// Arms, and plays the loop from 3 s on the timeline. The recording is still rolling.
pub fn record(rehearsal: &mut Rehearsal) {
    rehearsal.take_command(Arm);
    rehearsal.host.transport = Transport::Playing { sample: Some(3 * i64::from(RATE)) };
    the_loop(RATE).samples.chunks(480).for_each(|block| rehearsal.process(block, Bounce));
    eventually("all of it is recorded", || rehearsal.processor.is_settled());
}

/// Ends the recording, with `next` right behind.
fn finish_then(rehearsal: &Rehearsal, next: Command) {
    rehearsal.project.state.send(Command::Take(Finish));
    rehearsal.send(next);
}

#[test]
fn an_armed_bounce_is_tagged_against_the_hosts_timeline() {
    let (mut rehearsal, music) = (Rehearsal::counting(&[]), the_loop(RATE));
    rehearsal.take_command(Arm);
    rehearsal.run_to(5 * BEAT + 7, 512, Bounce);
    record(&mut rehearsal);
    rehearsal.activate(RATE, Mode::Unknown);
    rehearsal.take_outcome().unwrap();

    let (take, takes) = (rehearsal.take(), rehearsal.snapshot().takes.clone());
    assert_eq!(
        (take.start, take.tags.duration, takes.recorded, takes.untagged),
        (3.0, music.seconds(), None, None)
    );
    let is_found = |truth: &&f64| times(&take.tags).iter().any(|time| (time - **truth).abs() < 0.03);
    assert!(
        music.beat_times().iter().filter(is_found).count() + 2 >= music.beats.len(),
        "{:?}",
        times(&take.tags)
    );
}

#[test]
fn cancel_keeps_the_recording_to_be_tagged_later() {
    let mut rehearsal = Rehearsal::new(metronome, &[]);
    rehearsal.load_take(&steady_take());
    record(&mut rehearsal);
    finish_then(&rehearsal, Command::Take(Cancel));
    assert_eq!(rehearsal.take_outcome(), Ok("Cancelled".into()));
    assert_eq!((&*rehearsal.take(), rehearsal.snapshot().takes.untagged), (&steady_take(), Some(30.0)));

    rehearsal.take_command(TagRecording);
    rehearsal.take_outcome().unwrap();
    assert_eq!((rehearsal.take().tags.duration, rehearsal.snapshot().takes.untagged), (30.0, None));
}

#[test]
fn a_running_job_does_not_overwrite_a_take_just_loaded_and_its_recording_is_kept() {
    let mut rehearsal = Rehearsal::new(metronome, &[]);
    record(&mut rehearsal);
    let json = serde_json::to_string(&steady_take()).unwrap();
    finish_then(&rehearsal, Command::Load([("take".into(), json)].into()));
    let takes = rehearsal.snapshot().takes.clone();
    assert_eq!((takes.job.is_running(), takes.untagged), (false, Some(30.0)));
    assert_eq!(*rehearsal.take(), steady_take());
    rehearsal.take_command(DiscardRecording);
    assert_eq!(rehearsal.snapshot().takes.untagged, None);
}

#[test]
fn a_hosts_loading_of_what_it_saved_keeps_undo_and_the_job() {
    let mut rehearsal = Rehearsal::new(metronome, &[]);
    rehearsal.load_take(&steady_take());
    rehearsal.take_command(TakeCommand::Edit(Edit::Halve(None)));
    record(&mut rehearsal);
    finish_then(&rehearsal, Command::Load([("take".into(), rehearsal.saved("take"))].into()));
    rehearsal.take_outcome().unwrap();
    rehearsal.take_command(Undo);
    rehearsal.take_command(Undo);
    assert_eq!(*rehearsal.take(), steady_take());
}

#[test]
fn another_state_is_a_step_to_undo_and_a_recording_that_is_in_no_file_outlasts_it() {
    let mut rehearsal = Rehearsal::new(metronome, &[]);
    std::fs::write(rehearsal.folder.path().join("recordings"), "in the way").unwrap();
    record(&mut rehearsal);
    rehearsal.take_command(Finish);
    assert!(rehearsal.take_outcome().unwrap_err().contains("audio will be lost"));
    let recorded = rehearsal.take();
    rehearsal.load_take(&Take { waveform: Waveform::new(RATE).into(), ..steady_take() });
    assert!(rehearsal.take().recording.is_none());
    rehearsal.take_command(Undo);
    assert!(Arc::ptr_eq(&rehearsal.take(), &recorded));
    rehearsal.take_command(Redo);
    rehearsal.load_take(&Take { start: 0.0, ..Take::clone(&recorded) });
    assert!(rehearsal.take().recording.is_some());
}

#[test]
fn a_take_that_cannot_be_read_is_explained_and_saved_again_as_it_was() {
    let later = serde_json::to_string(&steady_take()).unwrap().replacen('{', "{\"version\":2,", 1);
    for (json, cause) in [("{\"tags\": 7}", "damaged"), ("{", "damaged"), (&later, "later Tactus")] {
        let rehearsal = Rehearsal::new(metronome, &[]);
        rehearsal.load("take", json);
        assert!(rehearsal.take_outcome().unwrap_err().contains(cause));
        assert_eq!(rehearsal.saved("take"), json);
    }
}

#[test]
fn a_new_take_marks_the_project_changed_with_no_editor_and_loading_does_not() {
    let (mut rehearsal, (mark, marks)) = (Rehearsal::new(metronome, &[]), crossbeam_channel::unbounded());
    rehearsal.send(Command::OnEdit(Box::new(move || mark.send(()).unwrap())));
    rehearsal.load_take(&steady_take());
    record(&mut rehearsal);
    assert_eq!(marks.len(), 0);
    rehearsal.host.transport = Transport::Stopped;
    rehearsal.run_to(rehearsal.host.now + 512, 512, Bounce);
    rehearsal.take_outcome().unwrap();
    rehearsal.project.state.flush();
    assert_eq!(marks.len(), 1);
}

#[test]
fn a_recording_ends_when_the_host_stops_calling() {
    let mut rehearsal = Rehearsal::new(metronome, &[]);
    record(&mut rehearsal);
    eventually("it is tagged", || rehearsal.project.state.snapshot().take().is_some());
    assert_eq!(rehearsal.take().tags.duration, 30.0);
}

#[test]
fn a_recording_is_still_tagged_if_the_speech_model_is_missing() {
    let (mut jobs, empty) = (Jobs::default(), tempfile::tempdir().unwrap());
    let speech_model = empty.path().to_str().map(String::from);
    jobs.start("Tagging", move |reporter| {
        let take = crate::take::tests::corrected_take();
        let options = TagOptions {
            settings: Settings::default(),
            timing: Default::default(),
            profile: None,
            song: None,
            speech_model,
        };
        Tagging::new(options, reporter)?.again(&take)
    });
    let tagged = jobs.result().recv().unwrap().unwrap();
    assert!(tagged.remarks[0].starts_with("without Deep: ") && tagged.take.tags.beats.len() > 20);
}

#[test]
fn tagging_again_obeys_new_settings_keeps_the_start_and_can_be_undone() {
    let mut rehearsal = Rehearsal::new(metronome, &[("meter", 4.0)]);
    record(&mut rehearsal);
    rehearsal.take_command(Finish);
    rehearsal.take_outcome().unwrap();
    rehearsal.set("meter", 3.0);
    rehearsal.take_command(TagAgain);
    rehearsal.take_outcome().unwrap();
    let take = rehearsal.take();
    assert_eq!((take.tags.meter, take.tags.duration, take.start), (3, 30.0, 3.0));
    rehearsal.take_command(Undo);
    assert_eq!(rehearsal.take().tags.meter, 4);
}

#[test]
fn a_loop_ends_the_recording_and_silence_does_not_replace_a_good_take() {
    let mut rehearsal = Rehearsal::new(metronome, &[]);
    rehearsal.load_take(&steady_take());
    rehearsal.take_command(Arm);
    for _ in 0..2 {
        rehearsal.host.transport = Transport::Playing { sample: Some(0) };
        (0..100).for_each(|_| rehearsal.process(&[0.0; 480], Bounce));
    }
    assert_eq!(rehearsal.take_outcome(), Err("No beats were found".into()));
    assert_eq!(*rehearsal.take(), steady_take());
}
