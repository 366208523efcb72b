//! Scores the engine with other tuned numbers, on all dev and validation sets and on slightly shifted copies.
//!
//! Unless the loop is closed, the networks run once, and each trial replays their outputs.

use anyhow::{Context, Result};
use clap::ValueEnum;
use rayon::prelude::*;
use tactus_engine::live::{Controller, Event, Observation, Observer};
use tactus_engine::network::STEP_SAMPLES;
use tactus_engine::params::Params;
use tactus_engine::song::Plan;
use tactus_engine::{Control, Cue, Evidence, Flywheel, Model, SAMPLE_RATE, Settings, Timing, TrackerKind};

use super::outcome::{Outcome, Summary};
use super::paired::{Difference, Interval};
use super::recording::{Recording, seconds, tagged};
use super::rehearsed::{Check, Partners};
use super::stage::{self, Scene};
use super::{Inputs, Set, rehearsed, takes};

/// What downbeat F counts for beside beat F, and what each slip a minute costs live, in points.
const DOWNBEAT_WEIGHT: f64 = 0.5;
const SLIP_COST: f64 = 1.0;
/// The seconds by which each copy is delayed, and its speed as on a tape, which moves its pitch and its tempo.
const SHIFTS: [(f64, f64); 5] = [(0.0, 1.0), (0.013, 1.03), (0.027, 0.97), (0.007, 1.06), (0.021, 0.94)];

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Goal {
    /// Live, unaided
    Live,
    /// The same with the HMM alone
    Hmm,
    /// The same with the jump-back space alone
    JumpBack,
    /// Live after four taps, with a singer who does not listen
    CountIn,
    /// Live, with a rehearsal by another singer
    Rehearsed,
    /// The same with a section skipped or repeated
    Spliced,
    /// On the simulated stage, with a rehearsal by another singer
    RehearsedStage,
    /// Whole takes, with a rehearsal by another singer
    RehearsedTag,
    /// Live, with a rehearsal of another tune
    WrongSong,
    /// On the simulated stage
    Stage,
    /// The same with the drums in the microphone
    Bleed,
    /// Whole takes
    #[value(alias = "smoother")]
    Tag,
    /// The same after five pins
    Pins,
}

impl Goal {
    fn is_rehearsed(self) -> bool {
        matches!(
            self,
            Self::Rehearsed | Self::Spliced | Self::RehearsedStage | Self::RehearsedTag | Self::WrongSong
        )
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Sweeps and ablations")]
pub struct Scope {
    /// Score only the sets that have one of these in their names
    #[arg(long, value_delimiter = ',')]
    sets: Vec<String>,
    /// The copies of each recording, each shifted a little in time, pitch and tempo
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u8).range(1..=SHIFTS.len() as i64))]
    shifts: u8,
    /// What the engine is told of the timing
    #[arg(long, value_enum, default_value = "auto")]
    timing: TimingName,
}

#[derive(Clone, Copy, ValueEnum)]
enum TimingName {
    Auto,
    Click,
    Free,
}

/// What is kept of a recording between trials.
enum Heard {
    Nothing(Plan),
    Live(Vec<Observation>, Plan, Option<Check>),
    Take(Box<Evidence>),
}

pub struct Trials {
    goal: Goal,
    timing: Timing,
    model: Model,
    sets: Vec<Set>,
    heard: Vec<Vec<Heard>>,
}

/// The outcomes of each set.
pub struct Trial(Vec<Vec<Outcome>>);

impl Trials {
    pub fn new(goal: Goal, scope: &Scope, inputs: &Inputs) -> Result<Self> {
        let is_on_stage = matches!(goal, Goal::Stage | Goal::Bleed | Goal::RehearsedStage);
        let is_rehearsed = goal.is_rehearsed();
        let is_wanted = |name: &str| {
            let is_named = scope.sets.is_empty() || scope.sets.iter().any(|part| name.contains(part));
            is_named
                && (!is_on_stage || super::is_lone_voice(name))
                && (!is_rehearsed || rehearsed::has_tunes(name))
        };
        let mut sets = inputs.dev_sets(is_wanted)?;
        sets.extend(inputs.validation_sets(is_wanted)?);
        for (_, recordings) in &mut sets {
            recordings.retain(|own| own.has_places() || !is_on_stage);
            if is_rehearsed && goal != Goal::WrongSong {
                let mut is_paired = Vec::from_iter(
                    recordings.iter().map(|own| !rehearsed::partners(own, recordings, true).is_empty()),
                )
                .into_iter();
                recordings.retain(|_| is_paired.next() == Some(true));
            }
            let shifts = SHIFTS[..scope.shifts.into()].iter();
            let copies = shifts
                .flat_map(|&(delay, speed)| recordings.iter().map(move |own| own.shifted(delay, speed)));
            *recordings = copies.collect();
        }
        let is_take = matches!(goal, Goal::Tag | Goal::Pins | Goal::RehearsedTag);
        let model = if is_take { inputs.take_model()? } else { inputs.live_model()? };
        let partners = match goal {
            Goal::WrongSong => Partners::OtherTune,
            _ if is_rehearsed => Partners::Next(1),
            _ => Partners::None,
        };
        let hear = |(recording, plan): (&mut Recording, Plan)| {
            let mut check = None;
            if goal == Goal::Spliced {
                let (spliced, own) = rehearsed::spliced(recording, recording.rng().fork().bool());
                (*recording, check) = (spliced, Some(own));
            }
            match () {
                () if is_on_stage || goal == Goal::RehearsedTag => Ok(Heard::Nothing(plan)),
                () if is_take => Ok(Heard::Take(takes::hear(recording, &model)?.into())),
                () => Ok(Heard::Live(observe(recording, &model)?, plan, check)),
            }
        };
        let heard = sets.iter_mut().map(|(_, takes)| {
            let plans = takes.par_iter().map(|take| rehearsed::plan(take, takes, partners));
            let plans: Vec<Plan> = plans.collect::<Result<_>>()?;
            takes.par_iter_mut().zip(plans).map(hear).collect()
        });
        let timing = match scope.timing {
            TimingName::Auto => Timing::Auto,
            TimingName::Click => Timing::Click,
            TimingName::Free => Timing::Free,
        };
        Ok(Self { goal, timing, heard: heard.collect::<Result<_>>()?, model, sets })
    }

    pub fn run(&self, params: &Params) -> Result<Trial> {
        let scene = if self.goal == Goal::Bleed { Scene::Bleed } else { Scene::Duet };
        let model = self.model.with_params(*params);
        let outcome = |recording: &Recording, heard: &Heard| match heard {
            Heard::Nothing(plan) if self.goal == Goal::RehearsedTag => {
                rehearsed::tag(recording, plan.clone(), &model)
            }
            Heard::Nothing(plan) => stage::perform(recording, scene, &model, &[], plan.clone()),
            Heard::Live(steps, plan, check) => {
                let events = replay(recording, steps, plan.clone(), self.goal, self.timing, params);
                Ok(rehearsed::outcome(recording, *check, &events))
            }
            Heard::Take(evidence) => {
                let (evidence, pins) = (
                    evidence.smoothed_with(self.timing, params),
                    if self.goal == Goal::Pins { takes::PINS } else { 0 },
                );
                let (reference, beats) = takes::with_pins(recording, pins, |pins| {
                    Ok(tagged(&evidence.fit_with(pins, params)?.beats))
                })?;
                Ok(Outcome { slips: 0, ..Outcome::of(&reference, &beats) })
            }
        };
        let sets = self.sets.iter().zip(&self.heard);
        let outcomes = sets.map(|((_, recordings), heard)| {
            recordings.par_iter().zip(heard).map(|(own, heard)| outcome(own, heard)).collect()
        });
        outcomes.collect::<Result<_>>().map(Trial)
    }

    /// The points that `trial` gains over `base`. Each set counts the same.
    pub fn gain(&self, trial: &Trial, base: &Trial) -> Interval {
        let points = |outcome: &Outcome| {
            100.0 * (outcome.beat_f + DOWNBEAT_WEIGHT * outcome.downbeat_f.unwrap_or(0.0))
                - SLIP_COST * outcome.slips as f64 / outcome.minutes
        };
        let sets = self.sets.iter().zip(trial.0.iter().zip(&base.0));
        Interval::of(sets.flat_map(|((_, recordings), (own, base))| {
            recordings.iter().zip(own.iter().zip(base)).map(|(recording, (own, base))| Difference {
                group: recording.group(),
                weight: (recordings.len() as f64).recip(),
                gain: points(own) - points(base),
            })
        }))
    }

    pub fn names(&self) -> String {
        self.sets.iter().map(|(name, _)| name.as_str()).collect::<Vec<_>>().join(" | ")
    }

    /// Each set's beat F and downbeat F; live, its slips a minute; and on stage, its worst drift.
    pub fn describe(&self, trial: &Trial) -> String {
        let cell = |outcomes: &Vec<Outcome>| {
            let summary @ Summary { slips_a_minute, worst_drift, .. } = Summary::of(outcomes);
            match self.goal {
                Goal::Tag | Goal::Pins | Goal::RehearsedTag => summary.to_string(),
                Goal::Rehearsed => format!("{summary}, {:.1}, {slips_a_minute:.1}", summary.bar_f),
                Goal::Spliced | Goal::RehearsedStage => format!("{summary}, {:.0}% pass", summary.passes),
                Goal::Stage | Goal::Bleed => {
                    format!("{summary}, {slips_a_minute:.1}, {:.0}%", 100.0 * worst_drift)
                }
                _ => format!("{summary}, {slips_a_minute:.1}"),
            }
        };
        trial.0.iter().map(cell).collect::<Vec<_>>().join(" | ")
    }
}

/// `params` with the values that `settings` name.
pub fn with_settings(mut params: Params, settings: &str) -> Result<Params> {
    for setting in settings.split_terminator(',') {
        let (name, value) = setting.split_once('=').with_context(|| format!("{setting}: give NAME=VALUE"))?;
        *params.get_mut(name).with_context(|| format!("there is no number named {name}"))? = value.parse()?;
    }
    Ok(params)
}

fn observe(recording: &Recording, model: &Model) -> Result<Vec<Observation>> {
    let mut steps = Vec::new();
    let mut observer = Observer::new(Box::new(model.stream()?))?;
    observer.read_melody(true);
    observer.feed(&recording.samples, &mut |_| {}, &mut |step| steps.push(step.clone()));
    Ok(steps)
}

fn replay(
    recording: &Recording,
    steps: &[Observation],
    plan: Plan,
    goal: Goal,
    timing: Timing,
    params: &Params,
) -> Vec<Event> {
    let (mut controller, mut flywheel) =
        (Controller::new(Settings::default(), *params), Flywheel::new(SAMPLE_RATE));
    controller.set_timing(timing);
    controller.set_song(plan);
    controller.set_tracker(match goal {
        Goal::JumpBack => TrackerKind::JumpBack,
        Goal::Hmm => TrackerKind::Hmm,
        _ => TrackerKind::Auto,
    });
    let (rate, mut events) = (f64::from(SAMPLE_RATE), Vec::new());
    let mut taps = recording.count_in().into_iter().filter(|_| goal == Goal::CountIn).peekable();
    for (step, observation) in (1..).zip(steps) {
        let sample = step * STEP_SAMPLES;
        while let Some(tap) = taps.next_if(|tap| tap * rate < sample as f64) {
            controller.cue(Cue::Control(Control::Tap), tap);
            flywheel.follow(controller.forecast((tap * rate) as u64, rate));
        }
        flywheel.play_to(sample, |event| {
            event.beat().inspect(|beat| controller.note_sent(seconds(beat)));
            events.push(event);
        });
        controller.step(observation);
        flywheel.follow(controller.forecast(sample, rate));
    }
    events
}
