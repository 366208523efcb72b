//! Beats that the user is sure of.

use crate::Settings;

/// No two beats are closer than this many seconds: 400 BPM.
pub(super) const CLOSEST: f64 = 0.15;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Pin {
    /// In seconds.
    pub time: f64,
    /// The place in the bar, from 1, if the user knows it.
    pub place: Option<u8>,
}

/// All that an editor's user has said of a take.
#[derive(Clone, Copy, Debug)]
pub struct Guide<'a> {
    pub pins: &'a [Pin],
    /// Spans of seconds that have no beats but their pins.
    pub gaps: &'a [std::ops::Range<f64>],
    /// A tempo that settles the octave.
    pub bpm: Option<f64>,
}

/// Why no beats can pass through some pins. Times are in seconds.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum PinError {
    #[error("the pin at {time:.3} s lies outside the take, which lasts {duration:.3} s")]
    Outside { time: f64, duration: f64 },
    #[error("the pins at {0:.3} s and {1:.3} s are too close together to both be beats")]
    TooClose(f64, f64),
    #[error("two pins give the beat at {0:.3} s different places in the bar")]
    TwoPlaces(f64),
    #[error("the pin at {time:.3} s is beat {place} of its bar, but a bar has from 1 to {meter} beats")]
    NoSuchPlace { time: f64, place: u8, meter: u8 },
    #[error("the pins at {0:.3} s and {1:.3} s have places that no bars of {2} beats can join")]
    Meter(f64, f64, u8),
}

/// The pins in order of time, each once.
pub(super) fn checked(pins: &[Pin], duration: f64, meter: Option<u8>) -> Result<Vec<Pin>, PinError> {
    let (mut sorted, meter) = (pins.to_vec(), meter.unwrap_or(*Settings::METERS.end()));
    sorted.sort_by(|one, other| one.time.total_cmp(&other.time));
    let mut checked: Vec<Pin> = Vec::new();
    for Pin { time, place } in sorted {
        if !(0.0..=duration).contains(&time) {
            return Err(PinError::Outside { time, duration });
        }
        if let Some(place) = place.filter(|place| !(1..=meter).contains(place)) {
            return Err(PinError::NoSuchPlace { time, place, meter });
        }
        match checked.last_mut() {
            Some(last)
                if last.time == time && last.place.zip(place).is_some_and(|(one, other)| one != other) =>
            {
                return Err(PinError::TwoPlaces(time));
            }
            Some(last) if last.time == time => last.place = last.place.or(place),
            Some(last) if time - last.time < CLOSEST => return Err(PinError::TooClose(last.time, time)),
            _ => checked.push(Pin { time, place }),
        }
    }
    Ok(checked)
}
