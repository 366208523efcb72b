//! What the user tells the follower during a song.

/// One press of a button or foot switch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Control {
    /// A beat is now. Four even taps are a count-in, whose first is a downbeat. In a fixed meter of 3, three are.
    Tap,
    /// The nearest beat is the first of its bar.
    One,
    /// Freeze the tempo and count on, or release it. With no count yet, the next is frozen as it begins.
    Hold(bool),
    Halve,
    Double,
    /// Move the beats by half a beat.
    Shift,
    /// Move the beats 10 ms earlier. Nudges add up to at most 100 ms, and end with the song.
    NudgeEarlier,
    /// Move the beats 10 ms later.
    NudgeLater,
    /// Send beats now on the best guess, however unsure; undoes [`Control::Stop`].
    Start,
    /// Send nothing until [`Control::Start`] or a count-in.
    Stop,
}
