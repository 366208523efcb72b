//! What the user tells the follower during a song.

/// One press of a button or foot switch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Control {
    /// A beat is now. Four even taps are a count-in, whose first is a downbeat. So are three in a fixed meter of 3,
    /// and three that singing follows, which count in a waltz.
    Tap,
    /// A downbeat is now. If a beat falls about now, that one is meant.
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
    /// Send nothing until [`Control::Start`] or a count-in. It releases Hold.
    Stop,
}

/// Any press: one of the [`Control`]s, which are a closed set, or another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cue {
    Control(Control),
    /// Finish with a last hit on the next downbeat, and then do as [`Control::Stop`].
    End,
    /// A fermata's switch has gone down, or up. The count halts before its next beat, and goes on from the next
    /// note, the next press, or the release of a switch that was held down.
    Wait(bool),
    /// Forget the song, and listen for another.
    #[doc(hidden)]
    Forget,
}
