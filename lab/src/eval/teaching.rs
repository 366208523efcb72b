//! What teaching and adapters gain, on beats that they were not shown.

use std::ops::ControlFlow;
use std::time::Instant;

use anyhow::Result;
use rayon::prelude::*;
use tactus_engine::{Model, SAMPLE_RATE};
use tactus_takes::Beat;
use tactus_train::random::{Draw, Rng};
use tactus_train::teach::{Lesson, Method, Plan, Tuning};

use super::song::{Song, Use, mean};

const TAUGHT_SECONDS: f64 = 10.0;
/// A hand's lateness and scatter, in seconds.
const HAND: (f64, f64) = (0.03, 0.025);
/// Songs of other singers on which each profile is tried.
const STRANGERS: usize = 2;

/// A song, taught from its first seconds of singing and scored on what follows them.
struct Pupil<'a> {
    song: &'a Song,
    taught: Vec<Beat>,
    rest: f64,
}

impl<'a> Pupil<'a> {
    fn new(song: &'a Song) -> Self {
        let span = song.first_sung..song.first_sung + TAUGHT_SECONDS;
        Self {
            song,
            taught: song.beats.iter().copied().filter(|beat| span.contains(&beat.time)).collect(),
            rest: span.end,
        }
    }

    fn by_hand(&self, rng: &mut Rng) -> Self {
        let tap =
            |beat: &Beat| Beat { time: beat.time + HAND.0 + HAND.1 * f64::from(rng.normal()), place: None };
        Self { taught: self.taught.iter().map(tap).collect(), ..*self }
    }

    fn learn(&self, base: &Model, plan: Plan) -> Result<Tuning> {
        // A lesson that is refused teaches nothing, and counts as that.
        let lesson = Lesson::new(&self.song.samples, SAMPLE_RATE, &self.taught);
        let lesson = lesson.inspect_err(|cause| eprintln!("{}: {cause}", self.song.name));
        lesson.map_or_else(|_| Ok(Tuning::default()), |lesson| learn(base, &lesson, plan))
    }

    fn score(&self, using: Use, model: &Model) -> Result<f64> {
        self.song.f_measure(using, model, 0.0, self.rest)
    }
}

pub fn learn(base: &Model, lesson: &Lesson, plan: Plan) -> Result<Tuning> {
    Ok(Tuning::learn(base, lesson, plan, &mut |_| ControlFlow::Continue(()))?.0)
}

/// `bases` are the models for [`Use::BOTH`].
pub fn print_taught(songs: &[Song], bases: [&Model; 2]) -> Result<()> {
    const ROWS: [&str; 5] = [
        "Untaught",
        "Taught",
        "Taught by taps 30 ms late and scattered by 25 ms",
        "Other songs, untaught",
        "Other songs, with that profile",
    ];
    let pupils: Vec<Pupil> = songs.iter().map(Pupil::new).collect();
    let column = |using: Use, base: &Model| {
        let untaught: Vec<f64> =
            pupils.par_iter().map(|pupil| pupil.score(using, base)).collect::<Result<_>>()?;
        let row = |(index, pupil): (usize, &Pupil)| {
            let model = pupil.learn(base, Plan::default())?.apply(base)?;
            let by_hand = pupil.by_hand(&mut Rng::with_seed(index as u64)).learn(base, Plan::default())?;
            // The songs are in order of singer or tune, so the one half-way round is another's.
            let other = (index + pupils.len() / 2) % pupils.len();
            Ok([
                untaught[index],
                pupil.score(using, &model)?,
                pupil.score(using, &by_hand.apply(base)?)?,
                untaught[other],
                pupils[other].score(using, &model)?,
            ])
        };
        pupils.par_iter().enumerate().map(row).collect::<Result<Vec<_>>>()
    };
    let [follow, tag] = [column(Use::BOTH[0], bases[0])?, column(Use::BOTH[1], bases[1])?];
    println!("| Beat F on the rest of the song | `follow` | `tag` |\n|---|---|---|");
    for (at, name) in ROWS.iter().enumerate() {
        let [follow, tag] =
            [&follow, &tag].map(|rows| mean(&rows.iter().map(|row| row[at]).collect::<Vec<_>>()));
        println!("| {name} | {follow:.1} | {tag:.1} |");
    }
    Ok(())
}

pub fn print_adapted(songs: &[Song], bases: [&Model; 2]) -> Result<()> {
    println!("| Beat F on a singer's remaining song | Before | After |\n|---|---|---|");
    for (using, base) in Use::BOTH.into_iter().zip(bases) {
        let (mut before, mut after) = (Vec::new(), Vec::new());
        for song in songs {
            let others =
                songs.iter().filter(|other| other.singer() == song.singer() && other.name != song.name);
            let Some(lesson) = Song::lesson(others)? else { continue };
            before.push(song.whole_f_measure(using, base)?);
            after.push(song.whole_f_measure(using, &learn(base, &lesson, Plan::default())?.apply(base)?)?);
        }
        println!("| `{}` | {:.1} | {:.1} |", using.command(), mean(&before), mean(&after));
    }
    Ok(())
}

pub fn print_methods(songs: &[Song], bases: [&Model; 2]) -> Result<()> {
    println!(
        "| Method | Gain, `follow` / `tag` | Weights stored | Seconds | Lost on other singers, `follow` / `tag` |"
    );
    println!("|---|---|---|---|---|");
    let pupils: Vec<Pupil> = songs.iter().map(Pupil::new).collect();
    let mut untaught = [Vec::new(), Vec::new()];
    for (scores, (using, base)) in untaught.iter_mut().zip(Use::BOTH.into_iter().zip(bases)) {
        *scores = pupils.iter().map(|pupil| pupil.score(using, base)).collect::<Result<_>>()?;
    }
    for method in Method::ALL {
        let (mut gains, mut losses) = ([Vec::new(), Vec::new()], [Vec::new(), Vec::new()]);
        let (mut seconds, mut stored) = (0.0, [0; 2]);
        for (index, pupil) in pupils.iter().enumerate() {
            let strangers = (0..songs.len()).filter(|&other| songs[other].singer() != pupil.song.singer());
            for (column, (using, base)) in Use::BOTH.into_iter().zip(bases).enumerate() {
                let started = Instant::now();
                let tuning = pupil.learn(base, Plan { method, ..Plan::default() })?;
                seconds += started.elapsed().as_secs_f64() / songs.len() as f64;
                stored[column] = tuning.adapter.len().max(stored[column]);
                let model = tuning.apply(base)?;
                let change =
                    |song: usize| anyhow::Ok(pupils[song].score(using, &model)? - untaught[column][song]);
                gains[column].push(change(index)?);
                for stranger in strangers.clone().cycle().skip(STRANGERS * index).take(STRANGERS) {
                    losses[column].push(-change(stranger)?);
                }
            }
        }
        let [gains, losses] =
            [gains, losses].map(|[follow, tag]| format!("{:.1} / {:.1}", mean(&follow), mean(&tag)));
        println!("| `{}` | {gains} | {} | {seconds:.1} | {losses} |", method.name(), stored[0] + stored[1]);
    }
    Ok(())
}
