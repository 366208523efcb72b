//! Picks a way to open a device from those that it offers.

use cpal::{
    BufferSize, SampleFormat, StreamConfig, SupportedBufferSize, SupportedStreamConfig,
    SupportedStreamConfigRange,
};
use tactus_engine::Resampler;

const PERIOD: u32 = 256;
const USUAL_RATE: u32 = 48_000;
/// Best first.
const FORMATS: [SampleFormat; 5] =
    [SampleFormat::F32, SampleFormat::I32, SampleFormat::I24, SampleFormat::I16, SampleFormat::U8];

/// Whatever is `None` is left to the system.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Request {
    pub device: Option<String>,
    /// From 1. Without one, all are mixed.
    pub channel: Option<u16>,
    pub sample_rate: Option<u32>,
    pub period: Option<u32>,
}

/// The device keeps its `usual` rate if it can, since changing that disturbs every other program that uses it.
pub fn choose(
    ranges: &[SupportedStreamConfigRange],
    usual: Option<SupportedStreamConfig>,
    request: &Request,
) -> Result<(StreamConfig, SampleFormat), String> {
    let most = ranges.iter().map(|range| range.channels()).max().ok_or("it has no channels")?;
    let least = request.channel.unwrap_or(1);
    if least > most {
        return Err(format!("it has no channel {least}, only {most}"));
    }
    let channels =
        if takes_any(ranges) { usual.as_ref().map_or(2, |usual| usual.channels()).max(least) } else { most };
    let wanted = request.sample_rate.or(usual.map(|usual| usual.sample_rate())).unwrap_or(USUAL_RATE);
    let wanted = wanted.clamp(*Resampler::RATES.start(), *Resampler::RATES.end());
    let candidates = ranges.iter().filter(|range| range.channels() >= least).filter_map(|range| {
        let rate = wanted.max(range.min_sample_rate()).min(range.max_sample_rate());
        let format = FORMATS.iter().position(|&format| format == range.sample_format())?;
        Resampler::RATES.contains(&rate).then_some((
            (range.channels().abs_diff(channels), rate.abs_diff(wanted), format),
            rate,
            range,
        ))
    });
    let (_, sample_rate, range) =
        candidates.min_by_key(|candidate| candidate.0).ok_or("it offers no usable rate and format")?;
    let buffer_size = match *range.buffer_size() {
        SupportedBufferSize::Range { min, max } => {
            BufferSize::Fixed(request.period.unwrap_or(PERIOD).max(min).min(max))
        }
        SupportedBufferSize::Unknown => BufferSize::Default,
    };
    Ok((StreamConfig { channels: range.channels(), sample_rate, buffer_size }, range.sample_format()))
}

/// The channels that can be picked from. A sound server does not say which of them the hardware has.
pub fn channels(ranges: &[SupportedStreamConfigRange]) -> u16 {
    const MOST_OF_A_SERVER: u16 = 32;
    let most = ranges.iter().map(|range| range.channels()).max().unwrap_or(0);
    if takes_any(ranges) { most.min(MOST_OF_A_SERVER) } else { most }
}

/// A sound server takes any count of channels, so its largest says nothing of the hardware.
fn takes_any(ranges: &[SupportedStreamConfigRange]) -> bool {
    (1..=16).all(|count| ranges.iter().any(|range| range.channels() == count))
}

#[cfg(test)]
mod tests {
    use SampleFormat::{F32, I16, I32};

    use super::*;

    fn range(
        channels: u16,
        [low, high]: [u32; 2],
        [min, max]: [u32; 2],
        format: SampleFormat,
    ) -> SupportedStreamConfigRange {
        SupportedStreamConfigRange::new(channels, low, high, SupportedBufferSize::Range { min, max }, format)
    }

    fn chosen(
        ranges: &[SupportedStreamConfigRange],
        usual: (u16, u32),
        channel: Option<u16>,
    ) -> Result<(u16, u32, BufferSize, SampleFormat), String> {
        let usual = SupportedStreamConfig::new(usual.0, usual.1, SupportedBufferSize::Unknown, F32);
        let (config, format) = choose(ranges, Some(usual), &Request { channel, ..Request::default() })?;
        Ok((config.channels, config.sample_rate, config.buffer_size, format))
    }

    #[test]
    fn wasapi_gets_its_own_period() {
        let ranges = [I16, I32, F32].map(|format| range(2, [48_000; 2], [480; 2], format));
        assert_eq!(chosen(&ranges, (2, 48_000), None), Ok((2, 48_000, BufferSize::Fixed(480), F32)));
    }

    #[test]
    fn a_core_audio_interface_keeps_its_rate_and_gives_any_of_its_channels() {
        for channels in [1, 3, 10, 18] {
            let ranges = [44_100, 48_000, 96_000].map(|rate| range(channels, [rate; 2], [15, 4096], F32));
            assert_eq!(
                chosen(&ranges, (channels, 44_100), Some(channels)),
                Ok((channels, 44_100, BufferSize::Fixed(256), F32))
            );
            assert!(chosen(&ranges, (channels, 44_100), Some(19)).unwrap_err().contains("no channel 19"));
        }
    }

    #[test]
    fn a_sound_server_is_opened_with_no_more_channels_than_are_needed_but_offers_more() {
        let ranges: Vec<_> =
            (1..=64).map(|channels| range(channels, [1, 768_000], [1, 1 << 20], F32)).collect();
        assert_eq!([None, Some(5)].map(|channel| chosen(&ranges, (2, 48_000), channel).unwrap().0), [2, 5]);
        assert_eq!(channels(&ranges), 32);
    }
}
