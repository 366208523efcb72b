//! Plays MIDI events through the `fluidsynth` command.

use std::path::Path;
use std::process::Command;

use anyhow::{Result, ensure};
use midly::{Format, Header, MetaMessage, MidiMessage, Smf, Timing, TrackEvent, TrackEventKind};
use tactus_engine::SAMPLE_RATE;

use super::clip::RATE;
use super::midi::DRUM_CHANNEL;
use super::tool;

/// At MIDI's default tempo this makes a tick a millisecond.
const TICKS_PER_QUARTER: u16 = 500;
/// The seconds between the two stems, in which the reverb dies away.
const GAP: f64 = 2.0;
/// The samples by which FluidSynth sounds a note late, on average: it works in blocks of 64.
const LATENCY: usize = 96;
const ALL_SOUND_OFF: u8 = 120;

pub struct Event {
    /// In seconds.
    pub time: f64,
    pub channel: u8,
    pub message: MidiMessage,
}

/// The pitched instruments and the drums, `seconds` of each. They are played one after the other in a
/// single run, which loads the sounds once.
pub fn render(events: &[Event], seconds: f64, soundfont: &Path, room_size: f32) -> Result<[Vec<f32>; 2]> {
    ensure!(
        soundfont.is_file(),
        "there is no SoundFont at {}; name one with --soundfonts",
        soundfont.display()
    );
    let drums_start = (seconds + GAP).ceil();
    let start_of = |channel| if channel == DRUM_CHANNEL { drums_start } else { 0.0 };
    let played = events
        .iter()
        .filter(|event| event.time < seconds)
        .map(|event| (event.time, event.channel, event.message));
    let silence = MidiMessage::Controller { controller: ALL_SOUND_OFF.into(), value: 0.into() };
    let mut timed: Vec<(u32, TrackEventKind)> = played
        .chain((0..16).map(|channel| (seconds, channel, silence)))
        .map(|(time, channel, message)| {
            (
                ((start_of(channel) + time) * 1e3).round() as u32,
                TrackEventKind::Midi { channel: channel.into(), message },
            )
        })
        .collect();
    timed.sort_by_key(|event| event.0);
    timed.push((timed[timed.len() - 1].0, TrackEventKind::Meta(MetaMessage::EndOfTrack)));
    let mut previous = 0;
    let track = timed.into_iter().map(|(tick, kind)| TrackEvent {
        delta: (tick - std::mem::replace(&mut previous, tick)).into(),
        kind,
    });
    let header = Header::new(Format::SingleTrack, Timing::Metrical(TICKS_PER_QUARTER.into()));

    let folder = tempfile::tempdir()?;
    let midi = folder.path().join("song.mid");
    Smf { header, tracks: vec![track.collect()] }.save(&midi)?;
    let mut command = Command::new("fluidsynth");
    command.args("-niq -C0 -F - -T raw -O float -E little -r".split(' ')).arg(SAMPLE_RATE.to_string());
    for setting in [
        "dynamic-sample-loading=1",
        "lock-memory=0",
        "polyphony=64",
        "default-soundfont=",
        &format!("reverb.room-size={room_size}"),
    ] {
        command.arg("-o").arg(format!("synth.{setting}"));
    }
    // FluidSynth plays on for as long as any note sounds, which with a stuck one is for ever.
    let length = ((drums_start + seconds) * RATE) as usize + LATENCY + 1;
    let bytes = tool::first_bytes(command.arg(soundfont).arg(&midi), length * size_of::<[f32; 2]>())?;
    let stereo = bytes.as_chunks().0.as_chunks::<2>().0.iter().map(|pair| pair.map(f32::from_le_bytes));
    let mut audio: Vec<f32> = stereo.map(|[left, right]| left.midpoint(right)).collect();
    audio.resize(length, 0.0);
    Ok([0.0, drums_start]
        .map(|start| audio[(start * RATE) as usize + LATENCY..][..(seconds * RATE) as usize].to_vec()))
}
