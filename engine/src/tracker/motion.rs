//! How belief moves in one step when nothing is heard.

use super::{Belief, CELLS, Cells, STEP_SECONDS, Space};
use crate::math::{add_scaled, chunkwise, sum, vectorized};

/// How freely music is expected to move.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Motion {
    /// The standard deviation of the tempo's change in one second, as a fraction of it.
    pub drift: f32,
    /// Likewise of the phase, in beats.
    pub wobble: f32,
    /// How often, per second, the bar starts on another beat or changes its length.
    pub slips: f32,
    /// How often the music carries on from any phase at the same tempo, as after a pause.
    pub pauses: f32,
    /// How often other music starts.
    pub restarts: f32,
    /// How often the music ends.
    pub endings: f32,
    /// How often music begins when there is none.
    pub beginnings: f32,
}

impl Motion {
    /// Music that keeps its tempo.
    pub const STEADY: Self = Self {
        drift: 0.006,
        wobble: 0.018,
        slips: 0.004,
        pauses: 0.002,
        restarts: 0.001,
        endings: 0.002,
        beginnings: 0.1,
    };
    /// Music whose tempo wanders.
    pub const FREE: Self = Self { drift: 0.02, wobble: 0.025, ..Self::STEADY };

    /// The motion that spreads belief as `share` parts of `other` and the rest of this one would.
    pub fn towards(self, other: Self, share: f32) -> Self {
        let mix = |own: f32, other: f32| ((1.0 - share) * own * own + share * other * other).sqrt();
        Self { drift: mix(self.drift, other.drift), wobble: mix(self.wobble, other.wobble), ..self }
    }
}

/// A [`Motion`] as shares of belief that move in one step of one [`Space`].
#[derive(Clone, Copy, Debug)]
pub struct Transition {
    /// To each neighbouring row.
    pub drift: f32,
    /// To each neighbouring cell.
    pub wobble: f32,
    pub slip: f32,
    pub pause: f32,
    pub restart: f32,
    pub ending: f32,
    pub beginning: f32,
}

impl Transition {
    pub fn new(motion: Motion, space: &Space) -> Self {
        let step = STEP_SECONDS as f32;
        // Past a third, more would leave a state than stays.
        let diffusion = |deviation: f32| (0.5 * step * deviation * deviation).min(0.3);
        Self {
            drift: diffusion(motion.drift / space.row_spacing() as f32),
            wobble: diffusion(motion.wobble * CELLS as f32),
            slip: motion.slips * step,
            pause: motion.pauses * step,
            restart: motion.restarts * step,
            ending: motion.endings * step,
            beginning: motion.beginnings * step,
        }
    }

    /// Moves `before` on to `step`. Only the cells and the idle share of `after` are written.
    pub fn predict(&self, space: &Space, step: u64, before: &Belief, after: &mut Belief) {
        let counting = 1.0 - before.idle;
        let fresh = self.restart * counting + self.beginning * before.idle;
        after.idle = (1.0 - self.beginning) * before.idle + self.ending * counting;
        let mut mixed = vec![[0.0; CELLS]; space.slots()];
        vectorized(
            #[inline(always)]
            || {
                for (row, after) in after.cells.chunks_exact_mut(space.slots()).enumerate() {
                    let phases = before.phases[row];
                    let anywhere =
                        (self.pause * sum(&phases) + fresh * space.tempo_prior[row]) / CELLS as f32;
                    let mut arriving = [anywhere; CELLS];
                    add_scaled(&mut arriving, &phases, self.slip);
                    self.blend_rows(space, &before.cells, row, &mut mixed);
                    for (slot, &prior) in chunkwise(mixed.iter_mut().zip(&space.slot_prior)) {
                        for cell in 0..CELLS {
                            slot[cell] += prior * arriving[cell];
                        }
                    }
                    self.turn(space, &mixed, space.advance(row, step) as isize, after);
                }
            },
        );
    }

    /// The transpose of [`Self::predict`]: turns the worth of each state at `step` into its worth a step earlier.
    pub fn retrodict(&self, space: &Space, step: u64, worth: &mut Belief, turned: &mut [Cells]) {
        let slots = space.slots();
        vectorized(
            #[inline(always)]
            || {
                let mut fresh = 0.0;
                for (row, turned) in turned.chunks_exact_mut(slots).enumerate() {
                    self.turn(
                        space,
                        &worth.cells[row * slots..],
                        -(space.advance(row, step) as isize),
                        turned,
                    );
                    let mut phases = [0.0; CELLS];
                    for (slot, &prior) in turned.iter().zip(&space.slot_prior) {
                        add_scaled(&mut phases, slot, prior);
                    }
                    fresh += space.tempo_prior[row] * sum(&phases) / CELLS as f32;
                    worth.phases[row] = phases;
                }
                let leaving = self.restart * fresh + self.ending * worth.idle;
                for (row, cells) in worth.cells.chunks_exact_mut(slots).enumerate() {
                    let phases = worth.phases[row];
                    let anywhere = self.pause * sum(&phases) / CELLS as f32 + leaving;
                    self.blend_rows(space, turned, row, cells);
                    let mut arriving = [anywhere; CELLS];
                    add_scaled(&mut arriving, &phases, self.slip);
                    for slot in chunkwise(cells) {
                        for cell in 0..CELLS {
                            slot[cell] += arriving[cell];
                        }
                    }
                }
                worth.idle = self.beginning * fresh + (1.0 - self.beginning) * worth.idle;
            },
        );
    }

    /// What stays in a row of `cells`, and what drifts in from the rows beside it.
    #[inline(always)]
    fn blend_rows(&self, space: &Space, cells: &[Cells], row: usize, out: &mut [Cells]) {
        let stays = 1.0 - 2.0 * self.drift - self.slip - self.pause - self.restart - self.ending;
        let (slots, drift) = (space.slots(), self.drift);
        let at = |row: usize| &cells[row * slots..][..slots];
        let (below, here, above) = (at(row.saturating_sub(1)), at(row), at((row + 1).min(space.rows() - 1)));
        for (slot, out) in chunkwise(out[..slots].iter_mut().enumerate()) {
            let (below, here, above) = (below[slot], here[slot], above[slot]);
            for cell in 0..CELLS {
                out[cell] = stays * here[cell] + drift * (below[cell] + above[cell]);
            }
        }
    }

    /// Turns each ring of a row by less than a beat, with its wobble. What passes the end jumps back.
    #[inline(always)]
    fn turn(&self, space: &Space, row: &[Cells], cells: isize, out: &mut [Cells]) {
        // Each ring laid flat between its own ends, so that no slot needs to wrap.
        let mut flat = [[0.0; CELLS]; Self::MAX_FLAT_SLOTS];
        for (index, ring) in space.rings.iter().enumerate() {
            let flat = &mut flat[ring.slots.start + 2 * index..][..ring.slots.len() + 2];
            flat[0] = row[ring.slots.end - 1];
            for (flat, slot) in chunkwise(flat[1..].iter_mut().zip(&row[ring.slots.clone()])) {
                *flat = *slot;
            }
            flat[ring.slots.len() + 1] = row[ring.slots.start];
        }
        let (start, wobble) = ((CELLS - 1).saturating_add_signed(-cells), self.wobble);
        for (index, ring) in space.rings.iter().enumerate() {
            for slot in chunkwise(ring.slots.clone()) {
                let near = &flat.as_flattened()[(slot + 2 * index) * CELLS + start..][..CELLS + 2];
                let mut turned = [0.0; CELLS];
                for cell in 0..CELLS {
                    turned[cell] =
                        (1.0 - 2.0 * wobble) * near[cell + 1] + wobble * (near[cell] + near[cell + 2]);
                }
                out[slot] = turned;
            }
        }
    }

    /// Rings of two, three and four slots, each with its two ends.
    const MAX_FLAT_SLOTS: usize = 15;
}
