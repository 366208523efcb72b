//! The largest inputs that are read. Anything beyond them is refused before memory is spent on it.

/// The length of a recording, and the latest time in a beat file, in seconds.
pub const MAX_SECONDS: f64 = 12.0 * 3600.0;
pub const MAX_CHANNELS: usize = tactus_engine::Downmix::MAX_CHANNELS;
/// The size of a beat file, in bytes.
pub const MAX_BEAT_FILE_BYTES: u64 = 32 << 20;
/// The number of chunks in a WAV file.
pub const MAX_WAV_CHUNKS: usize = 4096;
/// The size of a WAV chunk that has to be held in memory (its format, cues or labels), in bytes.
pub const MAX_WAV_CHUNK_BYTES: u64 = 32 << 20;
