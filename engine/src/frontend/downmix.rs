//! Any channel layout to mono.
//!
//! A plain average halves a microphone that is on one side only, and cancels one that is wired out of
//! phase. So a channel that opposes those before it is inverted, and silent channels are not counted.

use super::resample::audible;

/// Frames between reviews of polarity and gain.
const REVIEW_FRAMES: u32 = 128;
const MEMORY_SECONDS: f32 = 2.0;
/// The correlation below which a channel is inverted. Wide stereo stays well above it.
const OPPOSED: f32 = -0.6;
/// Energy below this is forgotten before it can decay into denormals.
const SILENT: f32 = 1e-26;

#[derive(Clone, Copy, Debug)]
struct Channel {
    polarity: f32,
    energy: f32,
    /// The running product of this channel and the mix of those before it.
    agreement: f32,
}

/// Mixes frames to mono, one at a time. It never allocates, so the audio thread may use it.
#[derive(Clone, Debug)]
pub struct Downmix {
    channels: [Channel; Self::MAX_CHANNELS],
    /// Zero until there has been a sound.
    gain: f32,
    decay: f32,
    frames_since_review: u32,
}

impl Downmix {
    /// Further channels are not heard.
    pub const MAX_CHANNELS: usize = 64;

    pub fn new(sample_rate: u32) -> Self {
        Self {
            channels: [Channel { polarity: 1.0, energy: 0.0, agreement: 0.0 }; Self::MAX_CHANNELS],
            gain: 0.0,
            decay: (-(REVIEW_FRAMES as f32) / (MEMORY_SECONDS * sample_rate as f32)).exp(),
            frames_since_review: 0,
        }
    }

    /// The mono sample for one frame, which holds a sample of each channel. It is always finite.
    #[inline]
    pub fn mix(&mut self, frame: impl IntoIterator<Item = f32>) -> f32 {
        let (mut sum, mut count, mut lead) = (0.0, 0, 0.0);
        for (channel, sample) in self.channels.iter_mut().zip(frame) {
            let sample = audible(sample);
            channel.energy += sample * sample;
            channel.agreement += sample * sum;
            sum += channel.polarity * sample;
            count += 1;
            if lead == 0.0 {
                lead = channel.polarity * sample;
            }
        }
        // Nothing is known of the channels at the first sound, so one of them stands for all.
        let is_first_sound = self.gain == 0.0 && lead != 0.0;
        let mono = if is_first_sound { lead } else { sum * self.gain };
        self.frames_since_review += 1;
        if is_first_sound || self.frames_since_review == REVIEW_FRAMES {
            self.review(count);
        }
        mono
    }

    fn review(&mut self, count: usize) {
        let (mut loudest, mut total) = (0.0_f32, 0.0);
        for channel in &mut self.channels[..count] {
            let level = channel.energy.sqrt();
            if channel.agreement < OPPOSED * level * loudest {
                channel.polarity = -1.0;
            } else if channel.agreement >= 0.0 {
                channel.polarity = 1.0;
            }
            loudest = loudest.max(level);
            total += level;
            for memory in [&mut channel.energy, &mut channel.agreement] {
                *memory = if memory.abs() > SILENT { *memory * self.decay } else { 0.0 };
            }
        }
        self.gain = if total > 0.0 { loudest / total } else { 0.0 };
        self.frames_since_review = 0;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn voice() -> impl Iterator<Item = f32> {
        (0..4_000_u16).map(|n| if n < 300 { 0.0 } else { (f32::from(n) * 0.05).sin() })
    }

    #[test]
    fn one_source_comes_out_unchanged_however_it_is_wired() {
        let wirings: [&[f32]; 6] =
            [&[1.0], &[1.0, 1.0], &[1.0, 0.0], &[0.0, 1.0], &[1.0, -1.0], &[0.0, 0.0, 1.0, 0.0, -1.0, 0.0]];
        for gains in wirings {
            let mut downmix = Downmix::new(48_000);
            for sample in voice() {
                assert_eq!(downmix.mix(gains.iter().map(|gain| gain * sample)), sample, "{gains:?}");
            }
        }
    }

    #[test]
    fn different_sources_are_averaged() {
        let mut downmix = Downmix::new(8_000);
        for n in 0..16_000_u16 {
            let (left, right) = ((f32::from(n) * 0.05).sin(), (f32::from(n) * 0.31).sin());
            let mono = downmix.mix([left, right]);
            assert!(n < 8_000 || (mono - (left + right) / 2.0).abs() < 0.01);
        }
    }

    #[test]
    fn a_burst_that_is_not_audio_leaves_no_trace() {
        let mut downmix = Downmix::new(48_000);
        for sample in [f32::NAN, f32::INFINITY, f32::MAX, 1e-40] {
            assert_eq!(downmix.mix([sample, -sample]), 0.0);
        }
        assert!(voice().all(|sample| downmix.mix([sample, sample]) == sample));
    }
}
