//! The largest inputs that are read. Anything beyond them is refused before memory is spent on it.

/// The length of a recording, and the latest time in a beat file, in seconds.
pub const MAX_SECONDS: f64 = 12.0 * 3600.0;
pub const MAX_CHANNELS: usize = tactus_engine::Downmix::MAX_CHANNELS;
/// The size of a beat file, in bytes.
pub const MAX_BEAT_FILE_BYTES: u64 = 32 << 20;
/// The number of beats, notes or lines in a beat file.
pub const MAX_BEATS: usize = 250_000;
/// The number of chunks in a WAV file.
pub const MAX_WAV_CHUNKS: usize = 4096;
/// The number of chunks or boxes that are searched for the header of another container.
pub(crate) const MAX_CHUNKS: usize = MAX_WAV_CHUNKS;
/// The size of one packet of audio, in bytes.
pub(crate) const MAX_PACKET_BYTES: u64 = 16 << 20;
/// The size of a header that has to be held in memory (WAV cues or labels, an MP4 track's index, Vorbis codebooks), in bytes.
pub const MAX_HEADER_BYTES: u64 = 32 << 20;
