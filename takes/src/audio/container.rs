//! Opens an audio file with Symphonia, stepping round the files that it would refuse or misplace.

use std::fs::File;
use std::io::{self, Cursor, Read, Seek};

use symphonia::core::errors::Error as SymphoniaError;
use symphonia::core::formats::FormatReader;
use symphonia::core::formats::probe::Hint;
use symphonia::core::io::{MediaSource, MediaSourceStream, ReadOnlySource};

use super::{Damage, priming};
use crate::error::Cause;
use crate::riff::{UNKNOWN_SIZE, Wave, encode_chunk};

const NOT_AUDIO: &str = "it is not WAV, FLAC, Ogg Vorbis, MP3, AIFF or M4A audio";

pub(super) struct Container {
    pub format: Box<dyn FormatReader>,
    /// The seconds of encoder delay that Symphonia will leave in.
    pub priming: f64,
    pub damage: Option<Damage>,
}

impl Container {
    pub fn open(mut file: File, wave: Option<Wave>) -> Result<Self, Cause> {
        if let Some(wave) = wave {
            let format = probe(bare_wave(&wave, file)?).map_err(explain)?;
            return Ok(Self { format, priming: 0.0, damage: wave.damage });
        }
        let priming = priming::seconds(&mut file)?;
        file.rewind()?;
        let format = match probe(file.try_clone()?) {
            // Given the chance, Symphonia looks behind the audio first, and gives up on a cut-off file.
            Err(error) if is_end_of_file(&error) => {
                file.rewind()?;
                probe(ReadOnlySource::new(file)).or(Err(error))
            }
            outcome => outcome,
        };
        Ok(Self { format: format.map_err(explain)?, priming, damage: None })
    }
}

fn probe(source: impl MediaSource + 'static) -> Result<Box<dyn FormatReader>, SymphoniaError> {
    let stream = MediaSourceStream::new(Box::new(source), Default::default());
    symphonia::default::get_probe().probe(&Hint::new(), stream, Default::default(), Default::default())
}

/// The file's format and audio alone, with true sizes: Symphonia refuses wrong ones, and RF64.
fn bare_wave(wave: &Wave, mut file: File) -> Result<impl MediaSource + use<>, Cause> {
    let format = encode_chunk(b"fmt ", &wave.format.read(&mut file)?);
    let data_size = u32::try_from(wave.data.len).unwrap_or(UNKNOWN_SIZE).to_le_bytes();
    let header = [b"RIFF", &UNKNOWN_SIZE.to_le_bytes()[..], b"WAVE", &format, b"data", &data_size].concat();
    Ok(ReadOnlySource::new(Cursor::new(header).chain(wave.data.open(file)?)))
}

pub(super) fn is_end_of_file(error: &SymphoniaError) -> bool {
    matches!(error, SymphoniaError::IoError(error) if error.kind() == io::ErrorKind::UnexpectedEof)
}

pub(super) fn explain(error: SymphoniaError) -> Cause {
    match error {
        _ if is_end_of_file(&error) => {
            Cause::invalid("the file is cut off before its audio, or is not audio")
        }
        SymphoniaError::IoError(error) if error.raw_os_error().is_some() => error.into(),
        SymphoniaError::Unsupported(what) if what.contains("missing moov") => {
            Cause::invalid("the M4A file is cut off or damaged: it has no index")
        }
        SymphoniaError::Unsupported(what) if what.contains("(probe)") => Cause::invalid(NOT_AUDIO),
        SymphoniaError::Unsupported(what) if what.contains("(codec)") => {
            Cause::invalid("its codec is not supported; convert it to WAV or FLAC")
        }
        SymphoniaError::Unsupported(what) => {
            Cause::invalid(format!("its kind of audio is not supported ({what})"))
        }
        SymphoniaError::DecodeError(what) => {
            Cause::invalid(format!("the file is damaged, or is not audio ({what})"))
        }
        other => Cause::invalid(format!("it cannot be read ({other})")),
    }
}
