//! How the tracker goes about a lone voice, and how about a band.

use super::Motion;
use crate::knob;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Manner {
    /// For music that keeps its tempo, and for music that wanders.
    pub motions: [Motion; 2],
    /// How often, per second, the one turns into the other.
    pub changes: f32,
    /// What the network's evidence counts for.
    pub trust: f32,
}

impl Manner {
    /// `tightness` is the [setting](crate::Settings::tightness), and `band` runs from 0 for a lone voice to 1.
    ///
    /// A singer strays from the beat for whole phrases and repeats her misleading rhythms, so she is believed
    /// less, and it takes more to show that her tempo has moved. A count-in is believed more than she is.
    pub fn new(tightness: f32, band: f32, is_counted_in: bool) -> Self {
        let k = |name, default: f32| knob(name, default.into()) as f32;
        let between = |voice: f32, with_band: f32| voice * (with_band / voice).powf(band);
        let suppleness = 9_f32.powf(tightness - 0.5);
        let sureness = if is_counted_in { k("TAPJ", 0.001) } else { 1.0 };
        let steady = Motion {
            drift: suppleness * between(k("DRIFT0", 0.0005), k("BDRIFT", 0.003)),
            wobble: suppleness.sqrt() * between(k("WOB0", 0.008), k("BWOB", 0.014)),
            slips: k("SLIP", 0.004),
            pauses: between(sureness * k("PAUSE", 0.0002), 0.002),
            restarts: between(sureness * k("RESTART", 0.0001), 0.001),
            endings: between(sureness * k("END", 0.002), 0.002),
            ..Motion::STEADY
        };
        let free = Motion {
            drift: suppleness * k("DRIFT1", Motion::FREE.drift),
            wobble: suppleness.sqrt() * k("WOB1", Motion::FREE.wobble),
            ..steady
        };
        Self {
            motions: [steady, free],
            changes: suppleness.powi(2) * between(if is_counted_in { k("TMAN", 0.001) } else { 1.0 * k("MANNER", 0.003) }, 0.01),
            trust: between(if is_counted_in { k("TAPW", 0.4) } else { k("WEIGHT", 0.85) }, k("BW", 1.0)),
        }
    }

    /// In a rest nothing that is heard counts, and no music can have begun.
    pub fn in_a_rest(self) -> Self {
        Self { motions: self.motions.map(|motion| Motion { beginnings: 0.0, ..motion }), trust: 0.0, ..self }
    }
}
