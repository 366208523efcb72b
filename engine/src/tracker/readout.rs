//! One answer from a belief with many peaks.

use super::{Belief, CELLS, Cells, Filter, STEP_SECONDS, Space, TEMPO_BANDS};
use crate::math::{add_scaled, exp, wrap};

/// The standard deviations of the window that gathers a peak's belief.
const PHASE_SECONDS: f64 = 0.06;
const TEMPO_RATIO: f64 = 0.035;
/// A beat this near to the true one is right.
const RIGHT_WITHIN_SECONDS: f64 = 0.07;
/// How much likelier another tempo has to be to take over.
const TEMPO_LOYALTY: f32 = 1.3;
/// The lead, added up over steps, with which another place in the bar takes over. A new count has none of this
/// patience, and gains it step by step.
const BAR_PATIENCE: f32 = 8.0;
const PATIENCE_PER_STEP: f32 = 0.03;

/// A peak of the belief.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Peak {
    pub bpm: f64,
    /// The fraction of a beat since the last one.
    pub phase: f64,
    /// The probability that it is right.
    pub belief: f32,
}

impl Peak {
    /// For each slot, the probability that the peak lies in it, under a mixture of beliefs.
    pub fn slots(self, space: &Space, beliefs: &[(f32, &Belief)]) -> Vec<f32> {
        let mut pooled = vec![[0.0; CELLS]; space.slots()];
        for (row, near) in rows_near(space, self.bpm) {
            for (share, belief) in beliefs {
                add_scaled(
                    pooled.as_flattened_mut(),
                    belief.cells[row * space.slots()..].as_flattened(),
                    near * share,
                );
            }
        }
        let mut slots = Vec::with_capacity(space.slots());
        for ring in &space.rings {
            let cells = pooled[ring.slots.clone()].as_flattened();
            slots.extend((0..ring.meter).map(|beat| {
                let centre = ((f64::from(beat) + self.phase) * CELLS as f64).round() as usize + cells.len();
                (centre - CELLS / 6..=centre + CELLS / 6).map(|cell| cells[cell % cells.len()]).sum::<f32>()
            }));
        }
        let total = slots.iter().sum::<f32>() + f32::MIN_POSITIVE;
        slots.iter().map(|belief| belief / total).collect()
    }

    /// Clears the belief around the peak, so that its rivals can be found.
    pub fn remove_from(self, space: &Space, phases: &mut [Cells]) {
        let reach = (1.5 * RIGHT_WITHIN_SECONDS * self.bpm / 60.0).min(0.3);
        let kept: Cells = std::array::from_fn(|cell| {
            f32::from(wrap(cell as f64 / CELLS as f64 - self.phase, 1.0).abs() > reach)
        });
        for (row, _) in rows_near(space, self.bpm) {
            phases[row].iter_mut().zip(kept).for_each(|(cell, kept)| *cell *= kept);
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Reading {
    pub peak: Peak,
    /// Whole beats since the downbeat.
    pub beat: u8,
    pub meter: u8,
    /// Whether this is another peak than the last reading's.
    pub jumped: bool,
    /// By how much, and for how long, other places in the bar have lately led; and how much of that is borne.
    doubt: f32,
    patience: f32,
}

impl Reading {
    /// Follows the `last` reading's peak, and leaves it only for one `loyalty` times as likely.
    pub fn next(filter: &Filter, last: Option<Self>, loyalty: f32) -> Self {
        let view =
            View { space: &filter.space, phases: &filter.phases(), step: filter.steps.saturating_sub(1) };
        let rival = view.climb(view.highest());
        let Some(last) = last else { return Self::with_bar(filter, rival, None) };

        let carried = last.peak.phase + last.peak.bpm / 60.0 * STEP_SECONDS;
        let own = view.climb(Peak { phase: carried.fract(), ..last.peak });
        let same_tempo = (rival.bpm / own.bpm).ln().abs() < 2.0 * TEMPO_RATIO;
        // A change of octave upsets a band more than a change of phase does.
        let loyalty = if same_tempo { loyalty } else { loyalty * TEMPO_LOYALTY };
        if rival.belief > loyalty * own.belief {
            return Self::with_bar(filter, rival, None);
        }
        let beat = (f64::from(last.beat) + carried - own.phase).round().rem_euclid(last.meter.into()) as u8;
        Self::with_bar(filter, own, Some(Self { beat, ..last }))
    }

    /// Finds the place in the bar that goes with `peak`, keeping to the `counted` one while it is in doubt.
    fn with_bar(filter: &Filter, peak: Peak, counted: Option<Self>) -> Self {
        let space = &filter.space;
        let slots = peak.slots(space, &filter.beliefs());
        let (mut best, mut own) = ((f32::MIN, 0, 0), None);
        for ring in &space.rings {
            for (beat, &belief) in (0..).zip(&slots[ring.slots.clone()]) {
                if counted.is_some_and(|counted| (counted.beat, counted.meter) == (beat, ring.meter)) {
                    own = Some(belief);
                } else if belief > best.0 {
                    best = (belief, beat, ring.meter);
                }
            }
        }
        let rival =
            Self { peak, beat: best.1, meter: best.2, jumped: counted.is_none(), doubt: 0.0, patience: 0.0 };
        let Some((counted, own)) = counted.zip(own) else { return rival };
        let doubt = (counted.doubt + best.0 - own).max(0.0);
        let patience = (counted.patience + PATIENCE_PER_STEP).min(BAR_PATIENCE);
        if doubt > patience {
            Self { patience, ..rival }
        } else {
            Self { peak, jumped: false, doubt, patience, ..counted }
        }
    }
}

/// The belief in tempo and phase after a step.
pub struct View<'a> {
    pub space: &'a Space,
    pub phases: &'a [Cells],
    pub step: u64,
}

impl View<'_> {
    /// Roughly where most belief lies within one window.
    pub fn highest(&self) -> Peak {
        let mut bands = [[0.0; CELLS]; TEMPO_BANDS + 2];
        for (row, phases) in self.phases.iter().enumerate() {
            add_scaled(&mut bands[row / self.space.fineness() + 1], phases, 1.0);
        }
        let mut best = Peak { bpm: self.space.tempos[0], phase: 0.0, belief: -1.0 };
        for (band, [below, here, above]) in bands.array_windows().enumerate() {
            let bpm = Space::band_tempo(band);
            let pooled: Cells = std::array::from_fn(|cell| here[cell] + 0.5 * (below[cell] + above[cell]));
            let reach = (PHASE_SECONDS * bpm / 60.0 * CELLS as f64).round() as usize;
            let (thrice, mut windows) = ([pooled; 3], [0.0; CELLS]);
            for start in CELLS - reach..=CELLS + reach {
                add_scaled(&mut windows, &thrice.as_flattened()[start..], 1.0);
            }
            for (cell, belief) in windows.into_iter().enumerate() {
                if belief > best.belief {
                    best = Peak { bpm, phase: cell as f64 / CELLS as f64, belief };
                }
            }
        }
        best
    }

    /// Moves a guess to the centre of the belief around it.
    pub fn climb(&self, mut peak: Peak) -> Peak {
        for _ in 0..2 {
            let offsets: Cells =
                std::array::from_fn(|cell| wrap(cell as f64 / CELLS as f64 - peak.phase, 1.0) as f32);
            let beat_seconds = (60.0 / peak.bpm) as f32;
            let window = offsets.map(|offset| bell(offset * beat_seconds / PHASE_SECONDS as f32));
            let cell_seconds = beat_seconds / CELLS as f32;
            let right = offsets.map(|offset| {
                ((RIGHT_WITHIN_SECONDS as f32 - offset.abs() * beat_seconds) / cell_seconds + 0.5)
                    .clamp(0.0, 1.0)
            });
            let moment: Cells = std::array::from_fn(|cell| window[cell] * offsets[cell]);
            let (mut total, mut ahead, mut bpm, mut belief) = (0.0, 0.0, 0.0, 0.0);
            for (row, near) in rows_near(self.space, peak.bpm) {
                let dot = |weights: &Cells| {
                    crate::math::sum(&std::array::from_fn::<_, CELLS, _>(|cell| {
                        weights[cell] * self.phases[row][cell]
                    }))
                };
                let mass = f64::from(near * dot(&window));
                total += mass;
                ahead +=
                    f64::from(near * dot(&moment)) + mass * self.space.carry(row, self.step) / CELLS as f64;
                bpm += mass * self.space.tempos[row];
                belief += dot(&right);
            }
            if total <= f64::from(f32::MIN_POSITIVE) {
                return Peak { belief: 0.0, ..peak };
            }
            peak = Peak { bpm: bpm / total, phase: (peak.phase + 1.0 + ahead / total).fract(), belief };
        }
        peak
    }
}

fn bell(deviations: f32) -> f32 {
    exp((-0.5 * deviations * deviations).max(-30.0))
}

/// The rows around a tempo, each with its weight.
fn rows_near(space: &Space, bpm: f64) -> impl Iterator<Item = (usize, f32)> {
    let (centre, spread) = (space.row_of(bpm), TEMPO_RATIO / space.row_spacing());
    let rows =
        (centre - 2.0 * spread).ceil() as usize..((centre + 2.0 * spread) as usize + 1).min(space.rows());
    rows.map(move |row| (row, bell(((row as f64 - centre) / spread) as f32)))
}
