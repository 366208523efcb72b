//! Plays a take's tags against the host's timeline, as the events that the flywheel would give.

use tactus_engine::live::Event;
use tactus_engine::{Beat, Pulse, TICKS_PER_BEAT};

use crate::take::Score;

/// Hosts round their position. A step of fewer seconds than this is no jump.
const SLIP_SECONDS: f64 = 0.01;

pub struct Playback {
    scores: triple_buffer::Output<Score>,
    /// While playing: where the last block ended on the timeline, in seconds, and the next tick.
    cursor: Option<(f64, usize)>,
}

impl Playback {
    pub fn new(scores: triple_buffer::Output<Score>) -> Self {
        Self { scores, cursor: None }
    }

    pub fn reset(&mut self) {
        self.cursor = None;
    }

    /// Plays our samples `block`, which begin at `timeline` seconds.
    /// Gives whether the take covers them; if not, the live beats are to be sent.
    pub fn play(
        &mut self,
        timeline: Option<f64>,
        block: std::ops::Range<u64>,
        sample_rate: f64,
        mut on_event: impl FnMut(Event),
    ) -> bool {
        let is_edited = self.scores.updated();
        let (score, length) = (self.scores.read(), (block.end - block.start) as f64 / sample_rate);
        let from = timeline.filter(|from| from + length > score.span().start && *from < score.span().end);
        let former = self.cursor.take();
        let unbroken = former.filter(|(end, _)| from.is_some_and(|from| (from - end).abs() < SLIP_SECONDS));
        if unbroken.is_none() && (former.is_some() || from.is_some()) {
            on_event(Event::Pulse(Pulse::Halt { sample: block.start }));
        }
        let Some(from) = from else { return false };
        let mut tick = match unbroken {
            Some((_, tick)) if !is_edited => tick,
            _ => score.first_tick_from(from - 0.5 / sample_rate),
        };
        while let Some(time) = score.time_of(tick) {
            let sample = block.start.saturating_add(((time - from) * sample_rate).round() as u64);
            if sample >= block.end {
                break;
            }
            match score.beat(tick, sample) {
                Some((beat, position)) => {
                    let index = (tick % usize::from(TICKS_PER_BEAT)) as u8;
                    on_event(Event::Position { sample, position });
                    on_event(Event::Pulse(Pulse::Tick { index, beat }));
                }
                None => on_event(Event::Pulse(Pulse::Halt { sample })),
            }
            tick += 1;
        }
        self.cursor = Some((from + length, tick));
        true
    }

    /// As of the last block.
    pub fn score(&self) -> &Score {
        self.scores.output_buffer()
    }

    /// The beat that is sounding, and the position in its bar.
    pub fn sounding(&mut self) -> Option<(Beat, f64)> {
        let ((now, tick), score) = (self.cursor?, self.scores.output_buffer());
        let last = tick.checked_sub(1)?;
        let (beat, _) = score.beat(last, 0)?;
        Some((beat, f64::from(beat.place) - 1.0 + score.phase(last, now)?))
    }
}
