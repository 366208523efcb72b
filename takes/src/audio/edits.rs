//! Plays a track's edits: drops the encoder's delay and what was trimmed away, and waits for a late start.

use std::collections::VecDeque;
use std::ops::Range;

use super::track::{Edit, Layout};
use crate::error::Cause;

/// The edits still to be played, in frames.
pub(super) struct EditList(VecDeque<Cut>);

enum Cut {
    Silence(u64),
    Media(Range<u64>),
}

/// What to play next.
#[derive(Debug, PartialEq)]
pub(super) enum Next {
    Silence(u64),
    /// These frames of the media.
    Media(Range<u64>),
    /// Nothing, until more has been decoded.
    Later,
    End,
}

impl EditList {
    pub fn new(edits: &[Edit], layout: Layout) -> Result<Self, Cause> {
        let (mut cuts, mut reached) = (VecDeque::new(), 0);
        for edit in edits {
            let frames = layout.frames(edit.seconds);
            let Some(start) = edit.start.map(|start| layout.frames(start)) else {
                layout.check_length(frames)?;
                cuts.push_back(Cut::Silence(frames));
                continue;
            };
            // Lengths are rounded to the movie's clock, so edits that meet may seem to overlap.
            if start.saturating_add(layout.frames(0.005)) < reached {
                return Err(Cause::invalid("its edits repeat or reorder the sound; export it as a new file"));
            }
            let start = start.max(reached);
            reached = start.saturating_add(frames);
            cuts.push_back(Cut::Media(start..reached));
        }
        Ok(Self(cuts))
    }

    /// Takes the next piece off the list, given the frames of the media that are `at_hand`.
    pub fn next(&mut self, at_hand: &Range<u64>) -> Next {
        loop {
            match self.0.front_mut() {
                None => return Next::End,
                Some(&mut Cut::Silence(frames)) => {
                    self.0.pop_front();
                    return Next::Silence(frames);
                }
                Some(Cut::Media(wanted)) if wanted.start >= wanted.end => _ = self.0.pop_front(),
                Some(Cut::Media(wanted)) if wanted.start >= at_hand.end => return Next::Later,
                Some(Cut::Media(wanted)) => {
                    let played = wanted.start..wanted.end.min(at_hand.end);
                    wanted.start = played.end;
                    return Next::Media(played);
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn list(edits: &[(Option<f64>, f64)]) -> Result<EditList, Cause> {
        let edits: Vec<_> = edits.iter().map(|&(start, seconds)| Edit { start, seconds }).collect();
        EditList::new(&edits, Layout { sample_rate: 1000, channels: 1 })
    }

    #[test]
    fn cuts_are_played_in_order_and_a_repeat_is_refused() {
        let mut edits = list(&[(None, 0.28), (Some(0.02), 0.05), (Some(0.09), 0.03)]).unwrap();
        let played = [0..100, 0..100, 0..100, 0..100, 100..200, 100..200].map(|at_hand| edits.next(&at_hand));
        use Next::*;
        assert_eq!(played, [Silence(280), Media(20..70), Media(90..100), Later, Media(100..120), End]);
        assert!(list(&[(Some(0.0), 1.0), (Some(0.5), 1.0)]).is_err());
    }
}
