//! A simulated stage around the live path: the singer hears the drums, and so does her microphone.

pub mod room;
pub mod singer;

use anyhow::Result;
use rayon::prelude::*;
use tactus_engine::math::{Line, add_scaled};
use tactus_engine::song::Plan;
use tactus_engine::{Control, Follower, Live, Model, SAMPLE_RATE, Settings};
use tactus_takes::Beat;
use tactus_takes::score::TOLERANCE;
use tactus_train::random::Draw;

use self::room::Kit;
use self::singer::{LATENCY, Listener, Splicer};
use super::outcome::{Outcome, Summary, usual_meter};
use super::recording::{Recording, TAP_SCATTER, sent};
use super::{Set, Table};

const RATE: f64 = SAMPLE_RATE as f64;

#[derive(Clone, Copy, PartialEq)]
pub enum Scene {
    /// Nothing but her voice in the microphone.
    Duet,
    /// The drums too, 15 dB under her.
    Bleed,
    /// The drums 25 dB under her, and a crowd 30 dB under, which goes on for 40 s after the song.
    Pub,
    /// A metronome that keeps the count-in's tempo, in Tactus's place.
    Deaf,
}

/// Who plays the drums.
enum Drummer {
    Tactus(Box<Live>),
    Metronome { meter: u8, taps: Vec<f64>, sent: u32 },
}

impl Drummer {
    fn tap(&mut self, time: f64) {
        match self {
            Self::Tactus(live) => live.control(Control::Tap),
            Self::Metronome { taps, .. } => taps.push(time),
        }
    }

    /// The beat, if any, within a short `block` that ends at `end` seconds.
    fn feed(&mut self, block: &[f32], end: f64) -> Option<Beat> {
        match self {
            Self::Tactus(live) => {
                let mut beat = None;
                live.feed(block, |own| beat = sent(&[own]).pop());
                beat
            }
            Self::Metronome { meter, taps, sent } => {
                let line = Line::through(taps.get(..4)?);
                let (time, place) =
                    (line.last + f64::from(*sent + 1) * line.slope, (*sent + 4) % u32::from(*meter));
                (time < end).then(|| {
                    *sent += 1;
                    Beat { time, place: Some(place as u8 + 1) }
                })
            }
        }
    }
}

struct Stage {
    drummer: Drummer,
    microphone: Vec<f32>,
    /// The samples that the drummer has heard.
    now: usize,
    /// The times of the count-in that are still to come, the next one last.
    taps: Vec<f64>,
    drums: Vec<Beat>,
    /// With its gain in the microphone.
    kit: Option<(Kit, f32)>,
}

impl Stage {
    fn play(&mut self, voice: &[f32]) {
        let end = self.now + voice.len();
        add_scaled(&mut self.microphone[self.now..end], voice, 1.0);
        while self.now < end {
            if self.taps.pop_if(|tap| *tap * RATE <= self.now as f64).is_some() {
                self.drummer.tap(self.now as f64 / RATE);
            }
            // No block is longer than the drums take to reach the microphone.
            let stop = end.min(self.now + if self.taps.is_empty() { (LATENCY * RATE) as usize } else { 16 });
            if let Some(beat) = self.drummer.feed(&self.microphone[self.now..stop], stop as f64 / RATE) {
                self.strike(beat);
            }
            self.now = stop;
        }
    }

    fn strike(&mut self, beat: Beat) {
        let period = self.drums.last().map_or(0.5, |last| (beat.time - last.time).min(1.0));
        self.drums.push(beat);
        let Some((kit, gain)) = &self.kit else { return };
        let drum = if beat.place.is_some_and(|place| place % 2 == 1) { &kit.kick } else { &kit.snare };
        for (time, sound) in [(beat.time, drum), (beat.time + period / 2.0, &kit.hat)] {
            add_scaled(&mut self.microphone[((time + LATENCY) * RATE) as usize..], sound, *gain);
        }
    }
}

/// Counts `recording` in by four taps from its first downbeat, with its meter set, and lets her sing it.
pub fn perform(
    recording: &Recording,
    scene: Scene,
    model: &Model,
    talk: &[Recording],
    song: Plan,
) -> Result<Outcome> {
    let first = recording.beats.iter().position(|beat| beat.place == Some(1) && beat.time > 0.1).unwrap_or(0);
    let (beats, rng, loud) =
        (&recording.beats[first..], &mut recording.rng(), room::level(&recording.samples));
    let (meter, gain) = (usual_meter(beats), |decibels: f32| loud * 10_f32.powf(decibels / 20.0));
    let after = if scene == Scene::Pub { 40 * SAMPLE_RATE as usize } else { 0 };
    let length = recording.samples.len() * 3 / 2 + after + 3 * SAMPLE_RATE as usize;
    let taps =
        beats.iter().take(4).rev().map(|beat| beat.time + TAP_SCATTER * f64::from(rng.normal())).collect();
    // Uniform noise of this width is 60 dB under her.
    let mut microphone: Vec<f32> = (0..length).map(|_| gain(-49.2) * (rng.f32() - 0.5)).collect();
    if scene == Scene::Pub {
        add_scaled(&mut microphone, &room::crowd(talk, length, rng), gain(-30.0));
    }
    let kit = match scene {
        Scene::Bleed => Some((Kit::new(rng), gain(-15.0))),
        Scene::Pub => Some((Kit::new(rng), gain(-25.0))),
        Scene::Duet | Scene::Deaf => None,
    };
    let settings = Settings { meter: Some(meter), ..Settings::default() };
    let drummer = match scene {
        Scene::Deaf => Drummer::Metronome { meter, taps: Vec::new(), sent: 0 },
        _ => {
            let mut follower = Follower::with_model(SAMPLE_RATE, settings, model)?;
            follower.set_song(song);
            Drummer::Tactus(Live::with_follower(follower, SAMPLE_RATE).into())
        }
    };
    let mut stage = Stage { drummer, microphone, now: 0, taps, drums: Vec::new(), kit };

    let (mut splicer, mut listener, mut sung) =
        (Splicer::new(&recording.samples), Listener::new(), Vec::new());
    for (index, beat) in beats.iter().enumerate() {
        let time = splicer.time_of(beat.time);
        sung.push(Beat { time, ..*beat });
        if let Some(next) = beats.get(index + 1).filter(|_| index >= 4)
            && let Some(part) = splicer.up_to_splice(beat.time, next.time)
        {
            stage.play(part);
            let span = next.time - beat.time;
            stage.play(&splicer.splice(listener.correction(time, span, &stage.drums), span));
        }
    }
    stage.play(splicer.rest());
    let end = stage.now as f64 / RATE;
    stage.play(&vec![0.0; after.max(2 * SAMPLE_RATE as usize)]);

    let overrun = stage.drums.last().map_or(0.0, |last| (last.time - end).max(0.0));
    let (start, last) = (sung[0].time, sung[sung.len() - 1].time);
    let beat = (last - start) / (sung.len() - 1) as f64;
    let has_passed = stage.drums.last().is_some_and(|drum| (drum.time - last).abs() < beat + TOLERANCE);
    let scored = sung[3].time + 0.15..last + 0.15;
    [&mut sung, &mut stage.drums]
        .into_iter()
        .for_each(|beats| beats.retain(|beat| scored.contains(&beat.time)));
    Ok(Outcome {
        minutes: (last - start) / 60.0,
        drift: listener.drift(),
        overrun,
        has_passed,
        ..Outcome::of(&sung, &stage.drums)
    })
}

pub fn print(sets: &[Set], model: &Model, talk: &[Recording]) -> Result<()> {
    let rows = [
        "A deaf metronome",
        "Tactus",
        "The drums in the microphone",
        "A pub",
        "Most slips a minute, of those three",
        "Worst tempo drift, of those three",
        "Longest time to stop in the pub",
    ];
    Table::print("On a simulated stage", sets, rows, |recordings| {
        let run = |scene| -> Result<Summary> {
            let outcomes = recordings
                .par_iter()
                .filter(|own| own.has_places())
                .map(|recording| perform(recording, scene, model, talk, Plan::default()));
            Ok(Summary::of(&outcomes.collect::<Result<Vec<_>>>()?))
        };
        let (deaf, ours) = (run(Scene::Deaf)?, [run(Scene::Duet)?, run(Scene::Bleed)?, run(Scene::Pub)?]);
        let worst = |figure: fn(&Summary) -> f64| ours.iter().map(figure).fold(0.0, f64::max);
        Ok([
            deaf.to_string(),
            ours[0].to_string(),
            ours[1].to_string(),
            ours[2].to_string(),
            format!("{:.1}", worst(|summary| summary.slips_a_minute)),
            format!("{:.0}%", 100.0 * worst(|summary| summary.worst_drift)),
            format!("{:.0} s", ours[2].longest_overrun),
        ])
    })
}
