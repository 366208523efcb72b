//! One block of `tactus listen`: foot switches and audio in, and the outputs of the song that is picked.

use anyhow::Result;
use tactus_engine::{Beat, Control, Cue, Live};
use tactus_rig::action::{Bindings, Request};
use tactus_rig::outputs::{Block, OutputSettings, Outputs};
use tactus_rig::ports::Ports;
use tactus_rig::selection::{Pick, Selection};
use tactus_songs::{Drums, Song};

use crate::settings::Recipe;

/// All that the arguments say of playing.
pub struct Programme {
    /// Each is ready in advance, so that a pick holds up nothing. The last is no song, for after the set.
    pub songs: Vec<(Song, Recipe)>,
    pub drums: Drums,
    pub settings: OutputSettings,
    pub bindings: Bindings,
    pub song_cc: Option<u8>,
}

pub enum News<'a> {
    Beat(Beat),
    /// With its index.
    Picked(usize, &'a Song),
    /// Or found again.
    Lost(bool),
}

pub struct Player {
    programme: Programme,
    live: Live,
    outputs: Outputs,
    selection: Selection,
    /// The one that has been obeyed.
    pick: Option<Pick>,
    is_held: bool,
    is_lost: bool,
}

impl Player {
    pub fn new(programme: Programme, ports: Ports, sample_rate: u32) -> Result<Self> {
        let live = Live::with_follower(programme.songs[0].1.follower(sample_rate)?, sample_rate);
        let (outputs, selection) = (Outputs::new(ports), Selection::default());
        Ok(Self { programme, live, outputs, selection, pick: None, is_held: false, is_lost: false })
    }

    /// The foot switches that have come count from the block's start.
    pub fn play(&mut self, mono: &[f32], block: &mut Block, mut tell: impl FnMut(News)) -> Result<()> {
        self.obey_pick(&mut tell)?;
        while let Some((_, message)) = block.host.receive() {
            let Programme { songs, bindings, song_cc, .. } = &self.programme;
            let is_counting = self.live.estimate().is_some_and(|estimate| estimate.state.is_counting());
            match bindings.request(message, *song_cc) {
                Some(Request::Press(action)) => match action.cue(self.is_held, is_counting) {
                    Some(cue) => self.cue(cue),
                    None => self.selection.step(action, songs.len() - 1),
                },
                Some(Request::ReleaseWait) => self.cue(Cue::Wait(false)),
                Some(Request::Pick(index)) => self.selection.pick(index.into(), songs.len() - 1),
                None => {}
            }
            self.obey_pick(&mut tell)?;
        }
        let (pick, Self { programme, live, outputs, .. }) = (self.selection.get(), &mut *self);
        let song = &programme.songs[pick.index].0;
        let (part, program) =
            (song.part(programme.drums.groove()), song.program.map(|number| (number, pick.count)));
        outputs.begin(block, OutputSettings { program, ..programme.settings }, false);
        live.play(mono, |event| {
            outputs.play(block, event, part);
            event.beat().into_iter().for_each(|beat| tell(News::Beat(beat)));
        });
        outputs.finish(block);
        let is_lost = live.forecast().is_some_and(|forecast| forecast.is_lost);
        let is_counting = live.estimate().is_some_and(|estimate| estimate.state.is_counting());
        if std::mem::replace(&mut self.is_lost, is_lost) != is_lost && (is_lost || is_counting) {
            tell(News::Lost(is_lost));
        }
        Ok(())
    }

    fn cue(&mut self, cue: Cue) {
        match cue {
            Cue::Control(Control::Hold(is_held)) => self.is_held = is_held,
            // Hold is for one song.
            Cue::Control(Control::Stop) | Cue::End => self.is_held = false,
            _ => {}
        }
        self.live.cue(cue);
    }

    fn obey_pick(&mut self, tell: &mut impl FnMut(News)) -> Result<()> {
        let pick = self.selection.get();
        match self.pick.replace(pick) {
            Some(before) if before == pick => return Ok(()),
            Some(_) => {
                self.cue(Cue::Control(Control::Stop));
                self.programme.songs[pick.index].1.begin_song(self.live.follower())?;
            }
            None => {}
        }
        if self.programme.songs.len() > 2 {
            tell(News::Picked(pick.index, &self.programme.songs[pick.index].0));
        }
        Ok(())
    }
}
