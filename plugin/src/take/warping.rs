//! A take on a steady tempo, or on another take.

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use tactus_takes::warp::{Options, Survey, Target, Warp};

use super::data::Take;
use super::export::without_separators;

#[derive(Clone, Debug, PartialEq)]
pub enum WarpTarget {
    Tempo(f64),
    /// Its beat file.
    Take(PathBuf),
}

/// As [`Options`].
#[derive(Clone, Debug, PartialEq)]
pub struct Warping {
    pub target: WarpTarget,
    pub amount: f64,
    pub by_bars: bool,
}

impl Warping {
    pub fn file_stem(&self, take: &Take) -> String {
        let target = match &self.target {
            WarpTarget::Tempo(bpm) => format!("{bpm} BPM"),
            WarpTarget::Take(path) => format!("on {}", path.file_stem().unwrap_or_default().display()),
        };
        without_separators(&format!("{} ({target})", take.tags.name))
    }

    pub(super) fn plan(&self, take: &Take) -> Result<(Survey, Warp), String> {
        let target = match &self.target {
            WarpTarget::Tempo(bpm) => Target::Tempo(*bpm),
            WarpTarget::Take(path) => {
                Target::Beats(tactus_takes::read_beats(path).map_err(|error| error.to_string())?)
            }
        };
        let file = take.file.as_deref().ok_or("the take's audio is in no file")?;
        let survey = Survey::read(file.as_ref()).map_err(|error| error.to_string())?;
        let options = Options { target, amount: self.amount, by_bars: self.by_bars };
        let warp = Warp::new(&take.tags.plain_beats(), survey.start, survey.duration, &options);
        warp.map(|warp| (survey, warp)).map_err(|cause| format!("{}: {cause}", take.tags.name))
    }

    /// Gives remarks for the user. `progress` may cancel.
    pub fn write(
        &self,
        take: &Take,
        to: &Path,
        progress: impl FnMut(f32) -> ControlFlow<()>,
    ) -> tactus_takes::Result<Vec<String>> {
        let failed =
            |cause| tactus_takes::Error { path: to.into(), cause: tactus_takes::Cause::Invalid(cause) };
        let (survey, warp) = self.plan(take).map_err(failed)?;
        tactus_takes::export_warped(&survey, &warp, to, progress).map(|()| warp.remarks)
    }
}
