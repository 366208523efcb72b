//! What the user tells the follower during a song.

/// One press of a button or foot switch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Control {
    /// A beat is now. Four even taps are a count-in: the beat after them is a downbeat.
    Tap,
    /// The nearest beat is the first of its bar.
    One,
    /// Freeze the tempo and count on, or release it.
    Hold(bool),
    Halve,
    Double,
    /// Move the beats by half a beat.
    Shift,
    /// Move the beats 10 ms earlier.
    NudgeEarlier,
    /// Move the beats 10 ms later.
    NudgeLater,
    /// Send beats now on the best guess, however unsure; undoes [`Control::Stop`].
    Start,
    /// Send nothing until [`Control::Start`] or a count-in.
    Stop,
}
