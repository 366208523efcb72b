//! How the tracker goes about a lone voice, and how about a band.

use super::Motion;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Manner {
    /// For music that keeps its tempo, and for music that wanders.
    pub motions: [Motion; 2],
    /// How often, per second, the one turns into the other.
    pub changes: f32,
    /// What the network's evidence counts for.
    pub trust: f32,
}

/// What sets one kind of music apart.
struct Temper {
    drift: f32,
    wobble: f32,
    /// Scales how often it pauses, and how often other music starts.
    upsets: f32,
    endings: f32,
    changes: f32,
    trust: f32,
}

const BAND: Temper =
    Temper { drift: 0.003, wobble: 0.014, upsets: 1.0, endings: 0.002, changes: 0.01, trust: 1.0 };
/// A singer strays from the beat for whole phrases and repeats her misleading rhythms, so she is believed less, and
/// it takes more to show that her tempo has moved.
const VOICE: Temper =
    Temper { drift: 0.0005, wobble: 0.008, upsets: 0.1, changes: 0.003, trust: 0.7, ..BAND };
/// A count-in is believed more than she is.
const COUNTED_IN: Temper = Temper { upsets: 1e-4, endings: 2e-6, changes: 0.001, trust: 0.4, ..VOICE };

impl Manner {
    /// `tightness` is the [setting](crate::Settings::tightness), and `band` runs from 0 for a lone voice to 1.
    pub fn new(tightness: f32, band: f32, is_counted_in: bool) -> Self {
        let voice = if is_counted_in { COUNTED_IN } else { VOICE };
        let between = |of: fn(&Temper) -> f32| of(&voice) * (of(&BAND) / of(&voice)).powf(band);
        let (suppleness, upsets) = (9_f32.powf(tightness - 0.5), between(|temper| temper.upsets));
        let motion = |drift: f32, wobble: f32| Motion {
            drift: suppleness * drift,
            wobble: suppleness.sqrt() * wobble,
            pauses: upsets * Motion::STEADY.pauses,
            restarts: upsets * Motion::STEADY.restarts,
            endings: between(|temper| temper.endings),
            ..Motion::STEADY
        };
        Self {
            motions: [
                motion(between(|temper| temper.drift), between(|temper| temper.wobble)),
                motion(Motion::FREE.drift, Motion::FREE.wobble),
            ],
            changes: suppleness.powi(2) * between(|temper| temper.changes),
            trust: between(|temper| temper.trust),
        }
    }

    /// In a rest nothing that is heard counts, and no music can have begun.
    pub fn in_a_rest(self) -> Self {
        Self { motions: self.motions.map(|motion| Motion { beginnings: 0.0, ..motion }), trust: 0.0, ..self }
    }
}
