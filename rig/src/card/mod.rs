//! The system's sound cards, each way as one channel.

mod bridge;
mod choice;

use std::time::{Duration, Instant};

use cpal::traits::{DeviceTrait, HostTrait, StreamTrait};
use cpal::{BufferSize, Device, ErrorKind, FromSample, SampleFormat, SizedSample, Stream, StreamConfig};
use crossbeam_channel::{Receiver, Sender};
use ringbuf::traits::{Consumer, Observer, Producer, Split};
use ringbuf::{HeapCons, HeapProd, HeapRb};
use tactus_engine::Downmix;

use self::bridge::Bridge;
pub use self::choice::Request;

/// A device that gives nothing for this long has stopped.
const PATIENCE: Duration = Duration::from_secs(3);

/// Calls a generic function with the sample type of a format.
macro_rules! with_sample_type {
    ($format:expr, $function:ident $arguments:tt) => {
        match $format {
            SampleFormat::I32 => $function::<i32> $arguments,
            SampleFormat::I24 => $function::<cpal::I24> $arguments,
            SampleFormat::I16 => $function::<i16> $arguments,
            SampleFormat::U8 => $function::<u8> $arguments,
            _ => $function::<f32> $arguments,
        }
    };
}

fn name_of(device: &Device) -> Option<String> {
    Some(device.description().ok()?.name().to_owned())
}

/// Each name once.
pub fn input_names() -> Vec<String> {
    let mut names: Vec<String> = Vec::new();
    for name in
        cpal::default_host().input_devices().into_iter().flatten().filter_map(|device| name_of(&device))
    {
        names.extend((!names.contains(&name)).then_some(name));
    }
    names
}

/// Tries each device of that name, or without one the default: ALSA has several ways into a card under one name.
fn open_any<T>(
    name: Option<&str>,
    default: Option<Device>,
    all: impl FnOnce() -> Vec<Device>,
    open: impl Fn(&Device) -> Result<T, String>,
) -> Result<T, String> {
    let is_named = |device: &Device| name.is_none() || name_of(device).as_deref() == name;
    let mut refusal = None;
    for device in default.into_iter().chain(name.map(|_| all()).unwrap_or_default()).filter(is_named) {
        match open(&device) {
            Ok(opened) => return Ok(opened),
            Err(cause) => _ = refusal.get_or_insert(cause),
        }
    }
    Err(format!(
        "{}: {}",
        name.unwrap_or("the default device"),
        refusal.as_deref().unwrap_or("it is not plugged in")
    ))
}

/// Starts a stream, with the device's own period if it refuses ours.
fn start<T>(
    config: StreamConfig,
    build: impl Fn(StreamConfig) -> Result<(Stream, T), cpal::Error>,
) -> Result<(Stream, T), String> {
    let built = build(config).or_else(|_| build(StreamConfig { buffer_size: BufferSize::Default, ..config }));
    built.and_then(|built| built.0.play().map(|()| built)).map_err(|error| error.to_string())
}

fn report(failures: Sender<cpal::Error>) -> impl FnMut(cpal::Error) {
    move |error| {
        if !matches!(error.kind(), ErrorKind::Xrun | ErrorKind::RealtimeDenied | ErrorKind::DeviceChanged) {
            _ = failures.try_send(error);
        }
    }
}

pub struct Input {
    pub sample_rate: u32,
    /// How many there are to pick from.
    pub channels: u16,
    samples: HeapCons<f32>,
    failures: Receiver<cpal::Error>,
    last_heard: Instant,
    _stream: Stream,
}

impl Input {
    pub fn open(request: &Request) -> Result<Self, String> {
        let host = cpal::default_host();
        let all = || host.input_devices().into_iter().flatten().collect();
        open_any(request.device.as_deref(), host.default_input_device(), all, |device| {
            let ranges: Vec<_> =
                device.supported_input_configs().map_err(|error| error.to_string())?.collect();
            let (config, format) = choice::choose(&ranges, device.default_input_config().ok(), request)?;
            let (failed, failures) = crossbeam_channel::bounded(1);
            let build =
                |config| with_sample_type!(format, capture(device, config, request.channel, failed.clone()));
            let (_stream, samples) = start(config, build)?;
            let (sample_rate, channels) = (config.sample_rate, choice::channels(&ranges));
            Ok(Self { sample_rate, channels, samples, failures, last_heard: Instant::now(), _stream })
        })
    }

    /// Waits a moment for sound, and gives how much of `mono` it has filled.
    pub fn read(&mut self, mono: &mut [f32]) -> Result<usize, String> {
        // Polled, since the device's thread must not be made to wake another.
        let deadline = Instant::now() + Duration::from_millis(50);
        while self.samples.is_empty() && Instant::now() < deadline {
            std::thread::sleep(Duration::from_millis(1));
        }
        let count = self.samples.pop_slice(mono);
        if count > 0 {
            self.last_heard = Instant::now();
        } else if let Ok(failure) = self.failures.try_recv() {
            return Err(failure.to_string());
        } else if self.last_heard.elapsed() > PATIENCE {
            return Err("the device has stopped giving sound".into());
        }
        Ok(count)
    }
}

fn capture<T: SizedSample>(
    device: &Device,
    config: StreamConfig,
    channel: Option<u16>,
    failed: Sender<cpal::Error>,
) -> Result<(Stream, HeapCons<f32>), cpal::Error>
where
    f32: FromSample<T>,
{
    let (mut ring, samples) = HeapRb::new(2 * config.sample_rate as usize).split();
    let mut downmix = Downmix::new(config.sample_rate);
    let (first, count) =
        channel.map_or((0, Downmix::MAX_CHANNELS), |channel| (usize::from(channel).saturating_sub(1), 1));
    let receive =
        move |data: &[T], _: &_| {
            let frames = data.chunks_exact(config.channels.into());
            ring.push_iter(frames.map(|frame| {
                downmix.mix(frame.iter().skip(first).take(count).map(|sample| sample.to_sample()))
            }));
        };
    Ok((device.build_input_stream(config, receive, report(failed), Some(PATIENCE))?, samples))
}

pub struct Output {
    samples: HeapProd<f32>,
    failures: Receiver<cpal::Error>,
    _stream: Stream,
}

impl Output {
    /// It will be given sound at `sample_rate`, by another clock than its own.
    pub fn open(name: Option<&str>, sample_rate: u32) -> Result<Self, String> {
        let host = cpal::default_host();
        let all = || host.output_devices().into_iter().flatten().collect();
        open_any(name, host.default_output_device(), all, |device| {
            let ranges: Vec<_> =
                device.supported_output_configs().map_err(|error| error.to_string())?.collect();
            let (config, format) =
                choice::choose(&ranges, device.default_output_config().ok(), &Request::default())?;
            let (failed, failures) = crossbeam_channel::bounded(1);
            let build = |config| with_sample_type!(format, play(device, config, sample_rate, failed.clone()));
            start(config, build).map(|(_stream, samples)| Self { samples, failures, _stream })
        })
    }

    pub fn write(&mut self, mono: &[f32]) -> Result<(), String> {
        self.samples.push_slice(mono);
        self.failures.try_recv().map_or(Ok(()), |failure| Err(failure.to_string()))
    }
}

fn play<T: SizedSample + FromSample<f32>>(
    device: &Device,
    config: StreamConfig,
    sample_rate: u32,
    failed: Sender<cpal::Error>,
) -> Result<(Stream, HeapProd<f32>), cpal::Error> {
    let (samples, ring) = HeapRb::new(sample_rate as usize).split();
    let (mut bridge, channels) =
        (Bridge::new(ring, sample_rate, config.sample_rate), usize::from(config.channels));
    let fill = move |data: &mut [T], _: &_| {
        data.fill(T::EQUILIBRIUM);
        let sound = bridge.pull(data.len() / channels);
        for (frame, sample) in data.chunks_exact_mut(channels).zip(sound) {
            // An interface's further outputs may lead anywhere.
            frame[..channels.min(2)].fill(T::from_sample(sample.clamp(-1.0, 0.9999)));
        }
    };
    Ok((device.build_output_stream(config, fill, report(failed), Some(PATIENCE))?, samples))
}
