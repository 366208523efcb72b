//! Each beat's place in its bar, by the Viterbi algorithm over the slots of the bar's HMM.

use super::salience::{Interpretation, Song};
use super::step::step_at;
use crate::frontend::FRAME_SECONDS;
use crate::hmm::bars::{self, SLOTS, Slots};
use crate::math::{add_scaled, argmax, lerp};
use crate::network::STEP_SECONDS;
use crate::params::Params;

/// For each of `times`, its place from 1 and its bar's length. `pinned` gives the places that are known, and
/// `meter` the one that the user or an accent pattern has fixed.
pub fn best(
    song: &Song,
    times: &[f64],
    pinned: &[Option<u8>],
    meter: Option<u8>,
    interpretation: Interpretation,
    params: &Params,
) -> Vec<(u8, u8)> {
    let freedom = song.freedom;
    let share = if interpretation.ratio == 1.0 { 1.0 } else { params.other_octave_bar_share };
    let mut evidence: Vec<Slots> =
        (0..times.len()).map(|index| log_likelihood(song, times, index, share, params)).collect();
    let placed: Vec<(usize, u8)> =
        pinned.iter().enumerate().filter_map(|(index, place)| Some((index, (*place)?))).collect();
    // In a steady song, a pin that disagrees says that the network has every bar around it wrong in the same way.
    if freedom < 0.5 && !placed.is_empty() {
        let unpinned = viterbi(&evidence, &vec![None; times.len()], meter, freedom, params);
        for (index, slots) in evidence.iter_mut().enumerate() {
            let after = placed.partition_point(|pin| pin.0 < index);
            let near = &placed[after.saturating_sub(1)..placed.len().min(after + 1)];
            if let Some(&(at, place)) = near.iter().min_by_key(|pin| pin.0.abs_diff(index)) {
                let (found, meter) = unpinned[at];
                slots[bars::ring(meter)].rotate_right(usize::from((place + meter - found) % meter));
            }
        }
    }
    viterbi(&evidence, pinned, meter, freedom, params)
}

fn viterbi(
    evidence: &[Slots],
    pinned: &[Option<u8>],
    meter: Option<u8>,
    freedom: f32,
    params: &Params,
) -> Vec<(u8, u8)> {
    let slots: Vec<(u8, u8)> = bars::places().collect();
    let prior =
        bars::prior(meter).map(|prior| if meter.is_some() { prior.ln() } else { (prior + 1e-4).ln() });
    // In a fixed meter only pins can break a bar.
    let break_cost =
        if meter.is_some() { 1e4 } else { lerp(params.steady_bar_break, params.free_bar_break, freedom) };
    let (mut scores, mut sources) = (prior, Vec::with_capacity(pinned.len()));
    for (index, pin) in pinned.iter().enumerate() {
        let best = |slots: std::ops::Range<usize>| {
            slots.max_by(|&a, &b| scores[a].total_cmp(&scores[b])).unwrap_or(0)
        };
        let (anywhere, evidence) = (best(0..SLOTS), &evidence[index]);
        let (mut next, mut from) = ([0.0; SLOTS], [0_u8; SLOTS]);
        for (slot, &(meter, beat)) in slots.iter().enumerate() {
            let ring = bars::ring(meter);
            let previous =
                if index == 0 { slot } else { ring.start + usize::from((beat + meter - 1) % meter) };
            // A bar may be cut short, and the next starts at its beginning. Starting elsewhere costs double.
            let (cut, cost) = (best(ring), if beat == 0 { break_cost } else { 2.0 * break_cost });
            let ways = [
                (scores[previous], previous),
                (scores[cut] - cost, cut),
                (scores[anywhere] - cost - params.meter_change_cost + prior[slot], anywhere),
            ];
            let (score, source) =
                ways.into_iter().fold(ways[0], |best, way| if way.0 > best.0 { way } else { best });
            let is_allowed = pin.is_none_or(|place| place == beat + 1);
            (next[slot], from[slot]) =
                (if is_allowed { score + evidence[slot] } else { f32::NEG_INFINITY }, source as u8);
        }
        scores = next;
        sources.push(from);
    }
    let mut slot = argmax(&scores);
    let mut places = vec![(1, 4); pinned.len()];
    for (place, from) in places.iter_mut().zip(&sources).rev() {
        *place = (slots[slot].1 + 1, slots[slot].0);
        slot = from[slot].into();
    }
    places
}

/// The evidence for each slot from the beat at `times[index]` to the next.
fn log_likelihood(song: &Song, times: &[f64], index: usize, share: f32, params: &Params) -> Slots {
    let start = times[index];
    let length = times.get(index + 1).map_or(60.0 / f64::from(song.bpm), |next| next - start);
    let mut total = [0.0; SLOTS];
    for step in step_at(song.steps, start + STEP_SECONDS / 2.0)
        ..step_at(song.steps, start + length + STEP_SECONDS / 2.0)
    {
        let phase = ((step + 1) as f64 * STEP_SECONDS - start) / length;
        let own = bars::evidence(&song.steps[step].bar_outputs(), phase, 60.0 / length);
        add_scaled(&mut total, &own, share * params.take_bar_exponent);
    }
    let frame = (start / FRAME_SECONDS).round() as isize;
    let [beat, downbeat] = (frame - 2..=frame + 2)
        .map(|frame| song.activations(frame))
        .fold([0.0; 2], |sums, own| [sums[0] + own[0], sums[1] + own[1]]);
    let share = ((downbeat + 0.025) / (beat + 0.1)).clamp(0.02, 0.98);
    for (total, (_, beat)) in total.iter_mut().zip(bars::places()) {
        *total += params.take_downbeat_exponent * if beat == 0 { share.ln() } else { (1.0 - share).ln() };
    }
    let rehearsed = song.path.and_then(|path| {
        let beats = (path.beats_at(start + length / 2.0)? - 0.5).round();
        let bar = path.reference.bar_at(beats);
        bars::places().position(|slot| slot == (bar.meter, (beats - bar.downbeat) as u8))
    });
    rehearsed.into_iter().for_each(|slot| total[slot] += params.path_place_weight);
    total
}
