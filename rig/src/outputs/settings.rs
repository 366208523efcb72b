//! What to send.

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct OutputSettings {
    pub notes: bool,
    /// Whether the notes go to our own port as well as to the host.
    pub port_notes: bool,
    /// From 1, for notes and the tempo CC.
    pub channel: u8,
    pub velocity: u8,
    pub downbeat_note: u8,
    pub beat_note: u8,
    pub subdivision_note: u8,
    /// Notes in a beat.
    pub subdivision: u8,
    /// The peak of a click in the audio, if there is one.
    pub click: Option<f32>,
    pub clock: bool,
    /// Whether a moved downbeat is sent as Stop and Start, for machines that ignore a song position.
    pub clock_restarts: bool,
    /// The controller with the tempo's high seven bits; the low ones are 32 above it.
    pub tempo_cc: Option<u8>,
    /// Whether the host is asked for the tempo through its own API.
    pub host_tempo: bool,
    pub align_bars: bool,
    /// The song's program, and the count of picks. It is sent whenever either changes.
    pub program: Option<(u8, u16)>,
}

impl Default for OutputSettings {
    /// General MIDI's kick, side stick and closed hat.
    fn default() -> Self {
        Self {
            notes: true,
            port_notes: false,
            channel: 10,
            velocity: 100,
            downbeat_note: 36,
            beat_note: 37,
            subdivision_note: 42,
            subdivision: 1,
            click: None,
            clock: false,
            clock_restarts: false,
            tempo_cc: None,
            host_tempo: false,
            align_bars: true,
            program: None,
        }
    }
}
