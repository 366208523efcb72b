//! Symphonia's failures, in our own words.

use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};

use symphonia::core::errors::Error;

use crate::error::Cause;

const NOT_AUDIO: &str = "it is not WAV, FLAC, Ogg, MP3, AAC, AIFF, CAF, W64, MP4, MOV, MKV or WebM audio";

pub(super) fn is_end_of_file(error: &Error) -> bool {
    matches!(error, Error::IoError(error) if error.kind() == io::ErrorKind::UnexpectedEof)
}

pub(super) fn explain(error: Error) -> Cause {
    match error {
        _ if is_end_of_file(&error) => {
            Cause::invalid("the file is cut off before its audio, or is not audio")
        }
        Error::IoError(error) if error.raw_os_error().is_some() => error.into(),
        Error::Unsupported(what) if what.contains("(probe)") => Cause::invalid(NOT_AUDIO),
        Error::Unsupported(what) if what.contains("(codec)") => {
            Cause::invalid("its codec is not supported; convert it to WAV or FLAC")
        }
        Error::Unsupported(what) if what.starts_with("aac") => Cause::invalid(
            "only mono and stereo AAC-LC is supported, and this is other AAC; convert it to WAV or FLAC",
        ),
        Error::Unsupported(what) => Cause::invalid(format!("its kind of audio is not supported ({what})")),
        Error::DecodeError(what) => Cause::invalid(format!("the file is damaged, or is not audio ({what})")),
        other => Cause::invalid(format!("it cannot be read ({other})")),
    }
}

/// Symphonia asserts on some malformed files, which must not end a batch or a DAW.
pub(super) fn contain_panics<T>(read: impl FnOnce() -> Result<T, Cause>) -> Result<T, Cause> {
    catch_unwind(AssertUnwindSafe(read)).unwrap_or_else(|_| Err(Cause::invalid("the file is damaged")))
}
