//! MIDI clock: which messages go with each tick.
//!
//! Ticks run from the moment of lock, so that followers have the tempo before Start. Start, or a song
//! position and Continue, only arms a follower: the tick after it is the beat that it names.

use tactus_engine::Beat;

use crate::midi::Midi;

/// A song position has 14 bits of sixteenths.
const BEATS_IN_SONG_POSITION: u32 = 4096;

/// The ticks that a follower gets before it is started, if it can wait for them: it averages several for its tempo.
const LEAD_IN_TICKS: u32 = 36;

#[derive(Default)]
pub struct Clock {
    /// Whether to send Start on a downbeat, in place of any song position.
    pub restarts: bool,
    /// The number that a follower will give the next beat, once it has been started.
    next_beat: Option<u32>,
    /// Whether it has been stopped there, to go on later.
    is_paused: bool,
    must_relocate: bool,
    /// Since the ticks began.
    ticks: u32,
}

impl Clock {
    pub fn is_running(&self) -> bool {
        self.next_beat.is_some() && !self.is_paused
    }

    /// Gives the position again at the next downbeat, for a follower that missed the start.
    pub fn relocate(&mut self) {
        self.must_relocate = self.next_beat.is_some();
    }

    /// Stops a follower, which will go on from the next beat that sounds.
    pub fn pause(&mut self, mut send: impl FnMut(Midi)) {
        if self.is_running() {
            self.is_paused = true;
            send(Midi::STOP);
        }
    }

    /// Stops a follower, and the ticks too.
    pub fn stop(&mut self, send: impl FnMut(Midi)) {
        self.pause(send);
        *self = Self { restarts: self.restarts, ..Self::default() };
    }

    /// A tick that only gives the tempo.
    pub fn idle(&mut self, mut send: impl FnMut(Midi)) {
        self.pause(&mut send);
        self.ticks = self.ticks.saturating_add(1);
        send(Midi::TICK);
    }

    pub fn tick(&mut self, index: u8, beat: Beat, song_beat: Option<u32>, mut send: impl FnMut(Midi)) {
        if index == 0 {
            let meter = u32::from(beat.meter.max(1));
            let nearest_downbeat = self.next_beat.map_or(0, |next| (next + meter / 2) / meter * meter);
            let downbeat = (beat.place == 1 && self.ticks >= LEAD_IN_TICKS).then_some(nearest_downbeat);
            let moved =
                song_beat.or(downbeat).filter(|&number| self.next_beat != Some(number) || self.must_relocate);
            // A follower that was paused within a beat is past the place where that began.
            let resumed = self.next_beat.filter(|_| self.is_paused);
            if let Some(number) = moved.filter(|_| beat.place == 1 || !self.restarts).or(resumed) {
                self.pause(&mut send);
                match number % (BEATS_IN_SONG_POSITION / meter * meter) {
                    _ if self.restarts && beat.place != 1 => send(Midi::CONTINUE),
                    beats if beats == 0 || self.restarts => send(Midi::START),
                    beats => [Midi::song_position(4 * beats as u16), Midi::CONTINUE]
                        .into_iter()
                        .for_each(&mut send),
                }
                (self.next_beat, self.is_paused, self.must_relocate) = (Some(number), false, false);
            }
            self.next_beat = self.next_beat.map(|number| number + 1);
        }
        self.ticks = self.ticks.saturating_add(1);
        send(Midi::TICK);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// For each beat of 4/4, what is sent ahead of its first tick.
    fn commands(clock: &mut Clock, places: &[u8], first_song_beat: Option<u32>) -> Vec<Vec<Midi>> {
        let play = |(&place, count)| {
            let beat = Beat { sample: 0, place, meter: 4, bpm: 120.0, confidence: 1.0 };
            let mut sent = Vec::new();
            for index in 0..24 {
                clock.tick(index, beat, first_song_beat.map(|first| first + count), |message| {
                    sent.push(message)
                });
            }
            assert_eq!(sent.split_off(sent.len() - 24), [Midi::TICK; 24]);
            sent
        };
        places.iter().zip(0..).map(play).collect()
    }

    fn led_in(restarts: bool) -> Clock {
        let mut clock = Clock { restarts, ..Clock::default() };
        (0..48).for_each(|_| clock.idle(|message| assert_eq!(message, Midi::TICK)));
        clock
    }

    #[test]
    fn start_waits_for_a_later_downbeat_rather_than_come_before_the_tempo() {
        let sent = commands(&mut Clock::default(), &[4, 1, 2, 3, 4, 1], None);
        assert_eq!((&sent[5], sent.concat()), (&vec![Midi::START], vec![Midi::START]));
    }

    #[test]
    fn a_fermata_stops_the_follower_and_goes_on_where_it_stopped() {
        for (restarts, going_on) in [(false, &jump_to(24)[1..]), (true, &[Midi::CONTINUE])] {
            let (mut clock, mut sent) = (led_in(restarts), Vec::new());
            commands(&mut clock, &[1, 2, 3, 4, 1, 2], None);
            (0..2).for_each(|_| clock.idle(|message| sent.push(message)));
            assert_eq!(sent, [Midi::STOP, Midi::TICK, Midi::TICK]);
            assert_eq!(commands(&mut clock, &[3, 4, 1], None), [going_on.to_vec(), vec![], vec![]]);
        }
    }

    fn jump_to(sixteenths: u16) -> Vec<Midi> {
        vec![Midi::STOP, Midi::song_position(sixteenths), Midi::CONTINUE]
    }

    #[test]
    fn ticks_run_before_start_which_comes_once_on_a_downbeat() {
        let sent = commands(&mut Clock::default(), &[3, 4, 1, 2, 3, 4, 1], None);
        assert_eq!((&sent[2], sent.concat()), (&vec![Midi::START], vec![Midi::START]));
    }

    #[test]
    fn a_moved_downbeat_takes_the_follower_to_the_nearest_bar_line() {
        let sent = commands(&mut led_in(false), &[1, 2, 3, 1, 2, 3, 4, 1], None);
        assert_eq!((&sent[3], sent[1..].concat()), (&jump_to(16), jump_to(16)));
    }

    #[test]
    fn a_machine_that_ignores_song_positions_is_started_again_on_the_downbeat() {
        let sent = commands(&mut led_in(true), &[1, 2, 3, 1, 2, 3, 4, 1], None);
        assert_eq!(
            (&sent[3], sent.concat()),
            (&vec![Midi::STOP, Midi::START], vec![Midi::START, Midi::STOP, Midi::START])
        );
    }

    #[test]
    fn a_follower_that_joins_late_is_given_the_position() {
        let mut clock = led_in(false);
        commands(&mut clock, &[1, 2, 3, 4, 1, 2], None);
        clock.relocate();
        assert_eq!(commands(&mut clock, &[3, 4, 1, 2], None), [vec![], vec![], jump_to(32), vec![]]);
    }

    #[test]
    fn a_known_song_starts_on_any_beat_and_wraps_by_whole_bars() {
        let mut clock = Clock::default();
        assert_eq!(commands(&mut clock, &[4, 1], Some(3)), [jump_to(12)[1..].to_vec(), vec![]]);
        assert_eq!(commands(&mut clock, &[2], Some(4096 + 41)), [jump_to(164)]);
        assert_eq!(Midi::song_position(164).bytes(), [0xF2, 36, 1]);
    }
}
