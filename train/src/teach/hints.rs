//! What a lesson's beats say about tempo and meter.
//!
//! They become a standing part of the network's evidence. So they settle doubts, and yet give way to a song that
//! is plainly otherwise.

use serde::{Deserialize, Serialize};
use tactus_engine::Settings;
use tactus_engine::network::Weights;
use tactus_engine::tracker::{Evidence, Space, WAVE_CHANNELS, WAVES};

use super::Lesson;

/// What counts against another tempo or meter, in the network's units: each is 2.5 nats a second.
const TEMPO_PENALTY: f64 = 0.1;
const METER_PENALTY: f32 = 0.1;
/// Tempos this near, as a fraction, count as the same.
const TEMPO_SPREAD: f64 = 0.1;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Hints {
    /// In beats per minute, if the lesson keeps to one.
    pub tempo: Option<f64>,
    /// Beats in a bar, if the lesson has places and keeps to one.
    pub meter: Option<u8>,
}

impl Hints {
    pub(super) fn of(lesson: &Lesson) -> Self {
        let bpm = lesson.bpm();
        let is_one_tempo =
            lesson.passages.iter().all(|passage| (passage.bpm() / bpm).ln().abs() < TEMPO_SPREAD / 2.0);
        let pairs = lesson.passages.iter().flat_map(|passage| passage.beats.array_windows());
        let mut bars = pairs.filter_map(|[last, next]| last.place.filter(|_| next.place == Some(1)));
        let meter =
            bars.next().filter(|meter| Settings::METERS.contains(meter) && bars.all(|bar| bar == *meter));
        Self { tempo: is_one_tempo.then_some(bpm), meter }
    }

    /// The meter, if it is one that the tracker only finds when it is told to.
    pub(super) fn rare_meter(self) -> Option<u8> {
        self.meter.filter(|&meter| Space::new(1, None).rings.iter().all(|ring| ring.meter != meter))
    }

    pub(super) fn fold_into(self, weights: &mut Weights) {
        let space = Space::new(1, None);
        let evidence = Evidence::new(&space);
        // A wave of no cycles has a channel for each of a ladder of tempos.
        let waves = weights.values[weights.heads.bias()].as_chunks_mut::<WAVE_CHANNELS>().0;
        let everywhere = evidence.beat.waves.start;
        if let Some(bpm) = self.tempo {
            for (rung, bias) in waves[everywhere].iter_mut().enumerate() {
                let distance = (Space::tempo_at(rung as f64 / (WAVE_CHANNELS - 1) as f64) / bpm).ln().abs();
                *bias -= (TEMPO_PENALTY * (distance / TEMPO_SPREAD - 1.0).clamp(0.0, 1.0)) as f32;
            }
        }
        if let Some(meter) = self.meter.filter(|_| self.rare_meter().is_none()) {
            let mut shift = |wave: usize, by: f32| waves[wave].iter_mut().for_each(|bias| *bias += by);
            // One ring has no such wave of its own, and the others' are measured against it.
            let rings = space.rings.iter().zip(&evidence.bars);
            let own: Vec<_> = rings.filter(|(_, bar)| WAVES[bar.waves.start] == 0.0).collect();
            let common = if own.iter().any(|(ring, _)| ring.meter == meter) { -METER_PENALTY } else { 0.0 };
            shift(everywhere, common);
            for (ring, bar) in own {
                shift(bar.waves.start, if ring.meter == meter { 0.0 } else { -METER_PENALTY } - common);
            }
        }
    }
}
