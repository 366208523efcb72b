//! All that is known of a take once the networks and the smoother have run.

use super::click::Click;
use super::step::{Step, step_at};
use crate::accents::Timbre;
use crate::frontend::FRAME_SECONDS;
use crate::network::{NOTE_DELAY, STEP_FRAMES};
use crate::song::Path;
use crate::{Settings, Timing};

#[derive(Clone)]
pub struct Take {
    pub settings: Settings,
    pub timing: Timing,
    /// In seconds.
    pub duration: f64,
    pub steps: Vec<Step>,
    /// Those that are likelier than the HMM, each under one song.
    pub clicks: Vec<Click>,
    /// Its way through a rehearsed song.
    pub path: Option<Path>,
    /// For each step.
    pub timbres: Vec<Timbre>,
    /// The times of sharp onsets.
    pub onsets: Vec<f64>,
}

impl Take {
    /// When a voice begins a note, or a band has a sharp onset, in seconds.
    pub fn attacks(&self) -> Vec<f64> {
        const LEAST_ACTIVATION: f32 = 0.15;
        let notes = self.steps.array_windows::<3>().enumerate().filter_map(|(index, steps)| {
            let [before, own, after] = steps.each_ref().map(|step| step.note);
            let centre = (index + 2) as f64 + f64::from((after - before) / (before + own + after));
            let is_peak = own > LEAST_ACTIVATION && own > before && own >= after;
            is_peak.then_some((centre * STEP_FRAMES as f64 - NOTE_DELAY as f64).max(0.0) * FRAME_SECONDS)
        });
        // A singer's sharp onsets are consonants, which come before the beat.
        let is_band = |time: &f64| self.steps[step_at(&self.steps, *time)].sound.band > 0.5;
        let mut attacks: Vec<f64> =
            notes.filter(|time| !is_band(time)).chain(self.onsets.iter().copied().filter(is_band)).collect();
        attacks.sort_by(f64::total_cmp);
        attacks
    }
}
