//! Why the engine could not start.

use crate::SAMPLE_RATES;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error(
        "a sample rate of {0} Hz is outside the supported {low} to {high} Hz",
        low = SAMPLE_RATES.start(),
        high = SAMPLE_RATES.end()
    )]
    SampleRate(u32),
    #[error("the model cannot be used: {0}")]
    Model(String),
}
