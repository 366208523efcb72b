//! `cargo xtask adapt`: a profile from a folder of labelled takes, by whichever method does best on some held back.

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use indicatif::ProgressBar;
use tactus_engine::Model;
use tactus_train::teach::{Lesson, Method, Plan, Taught, teach};

use crate::eval::song::{Song, Use, mean};

/// One take in this many is held back.
const HELD_BACK: usize = 4;

#[derive(clap::Args)]
pub struct Args {
    /// Audio files of one singer or style, each with a `.beats` file of the same name
    folder: PathBuf,
    /// The profile to write
    #[arg(long, value_name = "PROFILE")]
    out: PathBuf,
    /// The methods to compare [default: all five]
    #[arg(long, value_delimiter = ',', value_parser = |name: &str| name.parse::<Method>())]
    method: Vec<Method>,
    /// The one layer to adapt, from 0 [default: all of them]
    #[arg(long)]
    layer: Option<usize>,
}

pub fn run(args: &Args) -> Result<()> {
    let songs = Song::read_folder(&args.folder, |_| true)?;
    ensure!(songs.len() > 1, "{}: one take has to be held back, so give two or more", args.folder.display());
    let (shown, held_back) = songs.split_at(songs.len() - songs.len().div_ceil(HELD_BACK));
    let lesson = |songs| Song::lesson(songs)?.context("there are no takes");
    let score = |models: [Model; 2]| -> Result<Vec<f64>> {
        let on_all = |(using, model)| -> Result<Vec<f64>> {
            held_back.iter().map(|song| song.whole_f_measure(using, model)).collect()
        };
        Use::BOTH.into_iter().zip(&models).map(|pair| Ok(mean(&on_all(pair)?))).collect()
    };

    println!("Beat F on {} of {} takes, held back:\n", held_back.len(), songs.len());
    println!("| Method | `follow` | `tag` | Profile, kB | Seconds |\n|---|---|---|---|---|");
    let untaught = score([Model::live()?, Model::take()?])?;
    println!("| None | {:.1} | {:.1} | | |", untaught[0], untaught[1]);
    let (mut best, shown) = ((mean(&untaught), None), lesson(shown)?);
    for &method in if args.method.is_empty() { &Method::ALL[..] } else { &args.method } {
        let started = Instant::now();
        let profile = args.teach(&shown, method)?.profile;
        let (seconds, size) = (started.elapsed().as_secs_f64(), profile.to_bytes().len() / 1000);
        let scores = score([profile.live_model()?, profile.take_model()?])?;
        println!("| `{}` | {:.1} | {:.1} | {size} | {seconds:.0} |", method.name(), scores[0], scores[1]);
        if mean(&scores) > best.0 {
            best = (mean(&scores), Some(method));
        }
    }

    let method = best.1.context("no method gained on the held-back takes, so no profile was written")?;
    args.teach(&lesson(&songs)?, method)?.profile.write(&args.out)?;
    println!("\n{}: `{}`, taught again on all the takes", args.out.display(), method.name());
    Ok(())
}

impl Args {
    fn teach(&self, lesson: &Lesson, method: Method) -> Result<Taught> {
        let (name, bar) = (self.out.file_stem().unwrap_or_default().to_string_lossy(), ProgressBar::new(100));
        let taught = teach(&name, lesson, Plan { method, layer: self.layer }, |share| {
            bar.set_position((100.0 * share) as u64);
            ControlFlow::Continue(())
        });
        bar.finish_and_clear();
        Ok(taught?)
    }
}
