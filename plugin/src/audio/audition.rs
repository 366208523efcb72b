//! Plays the take with a click, for as long as the user asks to hear it.

use crate::outputs::Block;
use crate::take::{Audition, Score};

/// The sound fades in and out over this many seconds.
const FADE_SECONDS: f64 = 0.005;

#[derive(Default)]
pub struct AuditionPlayer {
    /// That of the last audition that was begun, which is never begun again.
    number: u64,
    /// In seconds of the excerpt, while it plays.
    position: Option<f64>,
    gain: f64,
}

impl AuditionPlayer {
    pub fn stop(&mut self) {
        self.position = None;
    }

    /// Adds to the block, unless `is_allowed` is false, which ends the audition. Gives where in the take it began.
    pub fn mix(
        &mut self,
        score: &Score,
        is_allowed: bool,
        click_gain: f32,
        block: &mut Block,
    ) -> Option<f64> {
        let Some(Audition { number, listen, excerpt, is_stopped }) = &score.audition else {
            self.stop();
            return None;
        };
        let map = excerpt.warp.as_ref().map(|warp| &warp.map);
        let [start, end] = [listen.span.start, listen.span.end]
            .map(|time| map.map_or(time, |map| map.output(time).max(0.0)));
        let end = end.min(excerpt.end());
        if std::mem::replace(&mut self.number, *number) != *number {
            (self.position, self.gain) = ((!is_stopped).then_some(start), 1.0);
        }
        self.position = self.position.filter(|_| is_allowed && start < end);
        let (began, step) = (self.position?, block.sample_rate.recip());
        for index in 0..(block.end - block.start) as usize {
            let Some(time) = self.position else { break };
            let edge = ((time - start).min(end - time) / FADE_SECONDS).min(1.0);
            let beat = score.last_beat(time).filter(|beat| listen.has_click && beat.0 >= start);
            let click =
                beat.map_or(0.0, |(beat, place)| click_gain * tactus_takes::click(time - beat, place == 1));
            let sound = self.gain as f32 * (edge as f32 * excerpt.at(time) + click);
            block.channels.iter_mut().for_each(|channel| channel[index] += sound);

            self.gain -= if *is_stopped { step / FADE_SECONDS } else { 0.0 };
            self.position = match time + step {
                _ if self.gain <= 0.0 => None,
                next if next < end => Some(next),
                next => listen.is_looped.then_some((start + next - end).min(end)),
            };
        }
        self.position.map(|_| map.map_or(began, |map| map.source(began)))
    }
}
