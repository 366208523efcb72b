//! Where `tactus listen` gets its sound.

use std::io::{self, Read};
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::time::Duration;

use anyhow::{Context, Result};
use clap::{Args, ValueEnum};
use tactus_engine::{Downmix, Resampler};

/// Blocks are no longer than this many seconds, so that ports get their events evenly.
const BLOCK_SECONDS: f64 = 0.01;

#[derive(Args)]
#[command(next_help_heading = "Input")]
pub struct SourceArgs {
    /// The sound card to hear, as --list-devices names it; without it, the system's default input
    #[arg(long, value_name = "NAME", conflicts_with = "stdin")]
    device: Option<String>,
    /// Hear this channel alone, counting from 1; without it, all are mixed
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    channel: Option<u16>,
    /// Read raw, interleaved audio from standard input instead
    #[arg(long)]
    stdin: bool,
    /// Its sample rate, which is otherwise 48000; or the one to ask of a sound card
    #[arg(long, value_name = "HZ", value_parser = clap::value_parser!(u32).range(i64::from(*Resampler::RATES.start())..=i64::from(*Resampler::RATES.end())))]
    rate: Option<u32>,
    /// Its count of channels
    #[arg(long, value_name = "N", default_value_t = 1, requires = "stdin", value_parser = clap::value_parser!(u16).range(1..=64))]
    channels: u16,
    /// Its samples
    #[arg(long, value_enum, value_name = "FORMAT", default_value = "s16le", requires = "stdin")]
    sample_format: SampleFormat,
}

#[derive(Clone, Copy, ValueEnum)]
enum SampleFormat {
    S16le,
    S24le,
    S32le,
    F32le,
}

impl SampleFormat {
    fn width(self) -> usize {
        match self {
            Self::S16le => 2,
            Self::S24le => 3,
            Self::S32le | Self::F32le => 4,
        }
    }

    fn decode(self, bytes: &[u8]) -> f32 {
        let mut word = [0; 4];
        word[4 - bytes.len()..].copy_from_slice(bytes);
        match self {
            Self::F32le => f32::from_le_bytes(word),
            _ => i32::from_le_bytes(word) as f32 / -(i32::MIN as f32),
        }
    }
}

pub enum Source {
    Stdin {
        sample_rate: u32,
        blocks: Receiver<io::Result<Vec<f32>>>,
    },
    #[cfg(feature = "devices")]
    Card(tactus_rig::card::Input),
}

impl Source {
    pub fn open(args: SourceArgs) -> Result<Self> {
        if args.stdin {
            let (channel, sample_rate) = (args.channel.unwrap_or(1), args.rate.unwrap_or(48_000));
            anyhow::ensure!(
                channel <= args.channels,
                "there is no channel {channel} among {}; see --channels",
                args.channels
            );
            // A thread of its own, so that Ctrl-C need not wait for a silent pipe.
            let (send, blocks) = sync_channel(4);
            std::thread::spawn(move || raw_blocks(args, sample_rate).try_for_each(|block| send.send(block)));
            return Ok(Self::Stdin { sample_rate, blocks });
        }
        #[cfg(feature = "devices")]
        {
            let SourceArgs { device, channel, rate: sample_rate, .. } = args;
            let request = tactus_rig::card::Request { device, channel, sample_rate, period: None };
            tactus_rig::card::Input::open(&request).map(Self::Card).map_err(anyhow::Error::msg)
        }
        #[cfg(not(feature = "devices"))]
        anyhow::bail!(
            "{}: this build has no sound cards; pipe audio in with --stdin",
            args.device.as_deref().unwrap_or("the default device")
        )
    }

    pub fn sample_rate(&self) -> u32 {
        match self {
            Self::Stdin { sample_rate, .. } => *sample_rate,
            #[cfg(feature = "devices")]
            Self::Card(input) => input.sample_rate,
        }
    }

    /// Whether it may come faster than real time.
    pub fn can_run_ahead(&self) -> bool {
        matches!(self, Self::Stdin { .. })
    }

    /// Waits a moment for a block, which is empty if none has come. `None` is the end.
    pub fn next_block(&mut self) -> Result<Option<Vec<f32>>> {
        match self {
            Self::Stdin { blocks, .. } => match blocks.recv_timeout(Duration::from_millis(50)) {
                Ok(block) => block.map(Some).context("standard input"),
                Err(error) => Ok((error == RecvTimeoutError::Timeout).then(Vec::new)),
            },
            #[cfg(feature = "devices")]
            Self::Card(input) => {
                let mut block = vec![0.0; 8192];
                let count = input.read(&mut block).map_err(anyhow::Error::msg).context("the sound card")?;
                block.truncate(count);
                Ok(Some(block))
            }
        }
    }
}

fn raw_blocks(args: SourceArgs, sample_rate: u32) -> impl Iterator<Item = io::Result<Vec<f32>>> {
    let (format, mut downmix) = (args.sample_format, Downmix::new(sample_rate));
    let frame_bytes = format.width() * usize::from(args.channels);
    let (first, count) = args.channel.map_or((0, usize::MAX), |channel| (usize::from(channel) - 1, 1));
    let mut is_first = true;
    std::iter::from_fn(move || {
        let (mut bytes, wanted) =
            (Vec::new(), (BLOCK_SECONDS * f64::from(sample_rate)) as usize * frame_bytes);
        let read = io::stdin().take(wanted as u64).read_to_end(&mut bytes);
        let is_file = std::mem::take(&mut is_first)
            && [b"RIFF", b"RF64", b"FORM", b"caff", b"OggS", b"fLaC"]
                .iter()
                .any(|mark| bytes.starts_with(*mark));
        if is_file {
            let advice = "it begins with a file's header; give raw samples, as `arecord -t raw` and `ffmpeg -f s16le` do";
            return Some(Err(io::Error::other(advice)));
        }
        let mix = |frame: &[u8]| {
            downmix.mix(
                frame
                    .chunks_exact(format.width())
                    .skip(first)
                    .take(count)
                    .map(|sample| format.decode(sample)),
            )
        };
        read.map(|read| (read > 0).then(|| bytes.chunks_exact(frame_bytes).map(mix).collect())).transpose()
    })
}
