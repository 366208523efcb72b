//! The beats of a singer who has no click. docs/data.md compares their statistics with real singers'.

use fastrand::Rng;
use tactus_synth::{Grid, Random};

use super::tune::TuneNote;

/// One singer's way with time. Deviations are fractions of a beat's length.
struct Rubato {
    /// The deviation of the tempo's change from one beat to the next.
    drift: f32,
    /// The deviation of an onset from that tempo, in seconds.
    scatter: f32,
    /// How much she hurries through long notes, and how unevenly.
    impatience: f32,
    long_note_scatter: f32,
    /// The chance that a long note loses a large part of its length.
    cuts: f32,
    /// The chance that a breath takes time of its own.
    breaths: f32,
    /// The chance of a hesitation or a fermata at any note.
    pauses: f32,
    /// How much longer a beat of quick notes is.
    labour: f32,
    /// How much the last beats of a phrase slow down.
    phrase_ritardando: f32,
}

impl Rubato {
    fn draw(rng: &mut Rng) -> Self {
        let freedom = (0.4 * rng.normal()).exp();
        Self {
            drift: 0.009 * freedom,
            scatter: 0.028 * freedom * rng.within(0.7..1.3),
            impatience: 0.05 * rng.normal(),
            long_note_scatter: 0.06 * freedom,
            cuts: rng.within(-0.15..0.15) * freedom,
            breaths: rng.within(0.0..0.65) * freedom,
            pauses: rng.within(-0.01..0.015) * freedom,
            labour: 0.025 + 0.035 * rng.normal(),
            phrase_ritardando: rng.within(-0.15..0.1).max(0.0),
        }
    }
}

/// A grid through the onsets of `line`, whose beats count from the grid's first, as sung at about `bpm`.
pub fn free_grid(line: &[TuneNote], bpm: f64, seconds: f64, rng: &mut Rng) -> Grid {
    let rubato = Rubato::draw(rng);
    let final_ritardando = if rng.chance(0.3) { rng.within(0.1..0.6) } else { 0.0 };
    let (mut lengths, mut time) = (vec![60.0 / bpm; line[0].beat as usize], 0.0);
    let (mut slowness, mut lateness) = (0.05 * rng.normal(), 0.0);
    // Only a beat on which a note starts has a time of its own. Those between share theirs evenly.
    for span in line.chunk_by(|note, next| next.beat.fract() > 1e-6 && next.beat - note.beat < 2.0) {
        let last = span[span.len() - 1];
        let Some(next) = line.iter().find(|next| next.beat > last.beat) else { break };
        let beats = (next.beat as usize).saturating_sub(lengths.len());
        if beats == 0 {
            continue;
        }
        slowness =
            0.985_f32.powi(beats as i32) * slowness + rubato.drift * (beats as f32).sqrt() * rng.normal();
        let ending = (1.0 - (seconds - time) * bpm / 60.0 / 8.0).clamp(0.0, 1.0) as f32;
        let period = 60.0 / bpm as f32 * (slowness + final_ritardando * ending * ending).exp();
        let mut length = period * beats as f32;
        length *= 1.0 + rubato.labour * (span.len() as f32 / beats as f32 - 1.5).clamp(-0.5, 2.0);

        let held = (next.beat - last.beat) as f32;
        let nears_cadence = line.array_windows().any(|[note, after]| {
            after.beat - note.beat >= 2.0 && (0.0..=2.0).contains(&(note.beat - next.beat))
        });
        length *= 1.0 + rubato.phrase_ritardando * f32::from(nears_cadence);
        if held >= 1.5 && held * period > 0.8 {
            length += held * period * (rubato.long_note_scatter * rng.normal() - rubato.impatience);
            if rng.chance(rubato.cuts * (held - 1.0).min(2.0)) {
                length -= held * period * rng.within(0.15..0.45);
            } else if rng.chance(rubato.breaths) {
                length += rng.within(0.05..0.4);
            }
        } else if rng.chance(0.08 * rubato.breaths) {
            length += rng.within(0.05..0.3);
        }
        if rng.chance(rubato.pauses) {
            length += rng.within(-1.5..0.2).exp();
        }
        // She makes up for about half of each slip at the next note.
        let slip = rubato.scatter * (period / 0.6).sqrt() * rng.normal();
        length += slip - 0.5 * std::mem::replace(&mut lateness, slip);
        let length = f64::from(length.max(0.45 * period * beats as f32));
        lengths.extend(std::iter::repeat_n(length / beats as f64, beats));
        time += length;
    }
    let mut lengths = lengths.into_iter();
    Grid::curve(seconds, |_| lengths.next().map_or(bpm, |length| 60.0 / length))
}

#[cfg(test)]
mod tests {
    use super::super::clip::quantile;
    use super::super::folk::compose;
    use super::super::phrasing::{Timing, perform};
    use super::*;

    #[test]
    fn beats_vary_about_as_much_as_real_singers() {
        let (mut changes, mut outliers) = (Vec::new(), 0);
        for seed in 0..100 {
            let rng = &mut Rng::with_seed(seed);
            let beats = perform(&compose(rng), Timing::Free, 35.0, 60.0, rng).0.beats();
            let gaps: Vec<f32> = beats.array_windows().map(|[a, b]| (b.time - a.time) as f32).collect();
            let usual = quantile(gaps.iter().copied(), 0.5);
            outliers += gaps.iter().filter(|&gap| (gap / usual - 1.0).abs() > 0.2).count();
            changes.extend(gaps.array_windows().map(|[a, b]| (b / a).ln().abs()));
        }
        let (change, outliers) = (quantile(changes.clone(), 0.5), outliers as f32 / changes.len() as f32);
        assert!((0.035..0.065).contains(&change) && (0.04..0.1).contains(&outliers), "{change}, {outliers}");
    }
}
