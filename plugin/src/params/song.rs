//! The parameters that pick a song, and those that a song most often overlays.

use nice_plug::prelude::*;
use tactus_engine::Timing;
use tactus_songs::{SetList, Style};

use super::count_or;

#[derive(Enum, Clone, Copy, Debug, PartialEq)]
pub enum TimingChoice {
    #[id = "auto"]
    Auto,
    #[id = "click"]
    Click,
    #[id = "free"]
    Free,
}

#[derive(Enum, Clone, Copy, Debug, PartialEq)]
pub enum GrooveChoice {
    #[id = "plain"]
    #[name = "Plain notes"]
    Plain,
    #[id = "backbeat"]
    Backbeat,
    #[id = "ballad"]
    Ballad,
    #[id = "shuffle"]
    Shuffle,
    #[id = "waltz"]
    Waltz,
    #[id = "six-eight"]
    #[name = "6/8"]
    SixEight,
}

#[derive(Params)]
pub struct SongParams {
    #[id = "timing"]
    pub timing: EnumParam<TimingChoice>,
    #[id = "groove"]
    pub groove: EnumParam<GrooveChoice>,
    #[id = "previous"]
    pub previous: BoolParam,
    #[id = "next"]
    pub next: BoolParam,
    /// From 1; 0 picks none.
    #[id = "song"]
    pub number: IntParam,
    /// The controller whose value picks a song; -1 stands for none.
    #[id = "song_cc"]
    pub controller: IntParam,
}

impl Default for SongParams {
    fn default() -> Self {
        Self {
            timing: EnumParam::new("Timing", TimingChoice::Auto),
            groove: EnumParam::new("Groove", GrooveChoice::Plain),
            previous: BoolParam::new("Previous Song", false),
            next: BoolParam::new("Next Song", false),
            number: count_or("Song", "Any", 0..=SetList::MAX_SONGS as i32),
            controller: count_or("Song CC", "Off", -1..=119),
        }
    }
}

impl SongParams {
    pub fn timing(&self) -> Timing {
        match self.timing.value() {
            TimingChoice::Auto => Timing::Auto,
            TimingChoice::Click => Timing::Click,
            TimingChoice::Free => Timing::Free,
        }
    }

    pub fn style(&self) -> Option<Style> {
        match self.groove.value() {
            GrooveChoice::Plain => None,
            GrooveChoice::Backbeat => Some(Style::Backbeat),
            GrooveChoice::Ballad => Some(Style::Ballad),
            GrooveChoice::Shuffle => Some(Style::Shuffle),
            GrooveChoice::Waltz => Some(Style::Waltz),
            GrooveChoice::SixEight => Some(Style::SixEight),
        }
    }

    pub fn controller(&self) -> Option<u8> {
        self.controller.value().try_into().ok()
    }
}
