//! Automatic gain control: mel power to the network's input, whatever the level.

use super::mel::{Frame, HOP, MelAnalyser};
use crate::math::{ln, sum, vectorized};

/// Gives values from 0 to 1 over the 55 dB below the recent peak.
#[derive(Clone, Default)]
pub struct Agc {
    peak: f32,
}

impl Agc {
    /// 1 dB a second: slow enough that room noise stays faint through a rest.
    const RELEASE: f32 = 0.9954;
    /// -90 dB, below which input is no longer turned up.
    const FLOOR: f32 = 1e-9;
    /// -66 dB.
    const TOO_QUIET: f32 = 2.5e-7;
    /// -25 dB.
    const DISTANT: f32 = 3e-3;
    const RANGE: f32 = 3e5;

    pub fn level(&mut self, power: &Frame) -> Frame {
        self.peak = sum(power).max(self.peak * Self::RELEASE).max(Self::FLOOR);
        let (gain, scale) = (Self::RANGE / self.peak, Self::RANGE.ln().recip());
        let mut frame = *power;
        vectorized(
            #[inline(always)]
            || {
                for band in &mut frame {
                    *band = ln(1.0 + gain * *band) * scale;
                }
            },
        );
        frame
    }

    pub fn is_distant(&self) -> bool {
        self.peak < Self::DISTANT
    }

    pub fn too_quiet(&self) -> bool {
        self.peak < Self::TOO_QUIET
    }
}

/// The network's input for a whole recording at 16 kHz.
pub fn log_mel(samples: &[f32]) -> Vec<Frame> {
    let (mut frames, mut agc) = (Vec::new(), Agc::default());
    MelAnalyser::new(HOP).feed(samples, |power| frames.push(agc.level(power)));
    frames
}
