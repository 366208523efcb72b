//! The 2D bar pointer of Krebs, Böck and Widmer, as a forward filter: a state for each frame of each bar.

use super::trackers::{Baseline, PERIODS, argmax};

const METERS: [usize; 2] = [3, 4];
/// How sharply a change of tempo at a beat is penalised.
const STIFFNESS: f32 = 100.0;
/// The part of a beat that counts as on it.
const ON_BEAT: f32 = 1.0 / 16.0;

pub struct BarPointer {
    /// For each beat of each meter, the frames of a beat at every period, one after another.
    beats: Vec<Vec<f32>>,
    /// From each period to each other.
    changes: Vec<Vec<f32>>,
}

/// Each period with where its frames start.
fn rows() -> impl Iterator<Item = (usize, usize)> {
    PERIODS.scan(0, |end, period| Some((period, std::mem::replace(end, *end + period))))
}

/// The place in the bar and the meter of each entry of `beats`.
fn places() -> impl Iterator<Item = (usize, usize)> {
    METERS.into_iter().flat_map(|meter| (0..meter).map(move |place| (place, meter)))
}

impl Default for BarPointer {
    fn default() -> Self {
        let changes = PERIODS.map(|from| {
            let ease: Vec<f32> = PERIODS
                .map(|to| (-STIFFNESS * (to as f32 / from as f32 - 1.0).abs()).max(-25.0).exp())
                .collect();
            ease.iter().map(|one| one / ease.iter().sum::<f32>()).collect()
        });
        Self { beats: places().map(|_| vec![1.0; PERIODS.sum()]).collect(), changes: changes.collect() }
    }
}

impl Baseline for BarPointer {
    fn hear(&mut self, beat: f32, downbeat: f32) {
        let ends: Vec<Vec<f32>> = self
            .beats
            .iter()
            .map(|frames| rows().map(|(period, start)| frames[start + period - 1]).collect())
            .collect();
        let off_beat = (1.0 - beat).max(1e-3) * ON_BEAT / (1.0 - ON_BEAT);
        for (index, (place, meter)) in places().enumerate() {
            let mut arriving = vec![0.0; self.changes.len()];
            for (end, changes) in
                ends[if place == 0 { index + meter - 1 } else { index - 1 }].iter().zip(&self.changes)
            {
                tactus_engine::math::add_scaled(&mut arriving, changes, *end);
            }
            let share = if place == 0 {
                downbeat * meter as f32
            } else {
                (beat - downbeat) * meter as f32 / (meter - 1) as f32
            };
            let frames = &mut self.beats[index];
            frames.rotate_right(1);
            for ((period, start), arriving) in rows().zip(arriving) {
                frames[start] = arriving + 1e-12;
                let on_beat = &mut frames[start..][..(period as f32 * ON_BEAT).ceil() as usize];
                on_beat.iter_mut().for_each(|state| *state *= share.max(1e-4) / off_beat);
            }
        }
        let scale = self.beats.iter().map(|frames| tactus_engine::math::sum(frames)).sum::<f32>().recip();
        self.beats.iter_mut().flatten().for_each(|state| *state *= scale);
    }

    fn position(&self) -> (f64, usize, u8) {
        let peaks: Vec<usize> = self.beats.iter().map(|frames| argmax(frames)).collect();
        let best =
            argmax(&self.beats.iter().zip(&peaks).map(|(frames, &peak)| frames[peak]).collect::<Vec<_>>());
        let (place, meter) = places().nth(best).unwrap_or((0, 4));
        let (period, start) = rows().take_while(|&(_, start)| start <= peaks[best]).last().unwrap_or((1, 0));
        (place as f64 + (peaks[best] - start) as f64 / period as f64, period, meter as u8)
    }
}
