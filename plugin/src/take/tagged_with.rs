//! What a take was tagged with, so that a later correction is fitted to the same evidence.

use serde::{Deserialize, Serialize};
use tactus_engine::{Settings, Source, TempoRange, Timing};
use tactus_songs::{SOURCES, TIMINGS};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct TaggedWith {
    source: String,
    tempo: [f32; 2],
    meter: Option<u8>,
    tightness: f32,
    timing: String,
    pub deep: bool,
    /// These two by their names.
    pub profile: Option<String>,
    pub song: Option<String>,
}

impl TaggedWith {
    pub fn new(Settings { source, tempo, meter, tightness, .. }: Settings, timing: Timing) -> Self {
        Self {
            source: SOURCES.iter().find(|own| own.1 == source).map_or("auto", |own| own.0).into(),
            tempo: [tempo.low(), tempo.high()],
            meter,
            tightness,
            timing: TIMINGS.iter().find(|own| own.1 == timing).map_or("auto", |own| own.0).into(),
            deep: false,
            profile: None,
            song: None,
        }
    }

    pub fn settings(&self) -> Settings {
        let source = SOURCES.iter().find(|own| own.0 == self.source).map_or(Source::Auto, |own| own.1);
        let (tempo, meter, tightness) =
            (TempoRange::new(self.tempo[0], self.tempo[1]), self.meter, self.tightness);
        Settings { source, tempo, meter, tightness, ..Settings::default() }
    }

    pub fn timing(&self) -> Timing {
        TIMINGS.iter().find(|own| own.0 == self.timing).map_or(Timing::Auto, |own| own.1)
    }
}
