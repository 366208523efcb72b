//! Makes training audio with exact beats. See docs/data.md.

mod band;
mod clip;
mod fluidsynth;
mod folk;
mod loops;
mod midi;
mod mixes;
mod phrasing;
mod rubato;
mod score;
mod singing;
mod song;
mod spectrum;
mod speech;
mod steady;
mod stems;
mod studio;
mod tool;
mod tune;
mod venue;
mod voice;

use std::cell::OnceCell;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use fastrand::Rng;
use indicatif::ProgressBar;
use rayon::prelude::*;

use self::clip::{Clip, files_under};
use self::singing::Songbooks;
use self::stems::DrumFilter;

const SOUNDFONTS: [&str; 2] = ["/usr/share/sounds/sf2/FluidR3_GM.sf2", "/usr/share/sounds/sf2/TimGM6mb.sf2"];

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Kind {
    /// Real singers' syllables, re-timed and re-pitched to the tunes of --songs
    Sung,
    /// The same in free time, half of them to plain tunes that are composed here
    Rubato,
    /// The tunes of --songs in a formant voice
    Formant,
    /// Drum patterns, clicks and strumming
    Loops,
    /// --songs through FluidSynth, with drum and non-drum stems
    Band,
    /// --text read by eSpeak NG, and singers' syllables in the rhythm of talk
    Speech,
    /// Hum, buzz, fans, drones and dither
    Steady,
    /// As sung, with rap, harmony, doubling and echo
    Studio,
    /// The drum and non-drum stems of the recorded bands
    Stems,
    /// The full mixes that songs.tsv labels, from --clones
    Mixes,
    /// The karaoke voices with their beats moved to where they are sung
    RealVoice,
    /// Real singers' syllables to the tunes of --scores, in free or steady time
    Scored,
    /// The demo take: a composed tune in a formant voice, in free time
    Demo,
    /// Writes nothing: prints how the vowels of --voices sit against their beats
    Timing,
    /// Crowds, applause, held chords and drum machines
    Venue,
}

#[derive(clap::Args)]
pub struct Arguments {
    /// What to make
    #[arg(required = true)]
    kinds: Vec<Kind>,
    /// The folder that gets a subfolder for each kind
    #[arg(long, default_value = "target/data")]
    out: PathBuf,
    /// A folder of MIDI songs; repeat it for several collections
    #[arg(long, value_name = "FOLDER")]
    songs: Vec<PathBuf>,
    /// A folder of compressed MusicXML scores with lyrics; repeat it for several collections
    #[arg(long, value_name = "FOLDER")]
    scores: Vec<PathBuf>,
    /// The labelled recordings, in the folders that docs/data.md lists
    #[arg(long, value_name = "FOLDER", default_value = "../shared/data/train")]
    recordings: PathBuf,
    /// A folder with OWNER/NAME for each repository that songs.tsv names
    #[arg(long, value_name = "FOLDER")]
    clones: Option<PathBuf>,
    /// The lone voices that `timing` measures, each named after its singer
    #[arg(long, value_name = "FOLDER", default_value = "../shared/data/train/voice")]
    voices: PathBuf,
    /// The SoundFonts that bands are played on
    #[arg(long, value_name = "FILES", value_delimiter = ',', default_values = SOUNDFONTS)]
    soundfonts: Vec<PathBuf>,
    /// A separator's output, with NAME/drums.wav for each mix, to use instead of the built-in split
    #[arg(long, value_name = "FOLDER")]
    separated: Option<PathBuf>,
    /// How an empty drum stem is told
    #[arg(long, default_value = "osfq")]
    drum_filter: DrumFilter,
    /// Prose to be read aloud
    #[arg(long, value_name = "FILE")]
    text: Option<PathBuf>,
    /// Hours of each kind, instead of the amounts that the shipped models were trained on
    #[arg(long)]
    hours: Option<f64>,
    /// Clips of different seeds have different names, and can share a folder
    #[arg(long, default_value_t = 0)]
    seed: u32,
}

/// One clip to be made. It depends on the seed, the kind and its number alone.
struct Job<'a> {
    rng: Rng,
    seconds: f64,
    number: u32,
    arguments: &'a Arguments,
}

impl Job<'_> {
    fn write(&self, clip: &Clip, folder: &str, label: &str) -> Result<()> {
        clip.write(
            &self.arguments.out.join(folder),
            &format!("{label}_{}-{:04}", self.arguments.seed, self.number),
        )
    }
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let (voices, books) = (OnceCell::new(), OnceCell::new());
    let folders = ["voice", "free", "hummed"].map(|name| arguments.recordings.join(name));
    let voices = || once(&voices, || voice::read_voices(&folders));
    let books = || once(&books, || Songbooks::read(arguments));
    for &kind in &arguments.kinds {
        match kind {
            Kind::Sung => {
                let (books, voices) = (books()?, voices()?);
                arguments.make(kind, 24.0, 45.0, |job| singing::sung(books, voices, job))?;
            }
            Kind::Rubato => {
                let (books, voices) = (books()?, voices()?);
                arguments.make(kind, 12.0, 35.0, |job| singing::rubato(books, voices, job))?;
            }
            Kind::Scored => {
                let (books, voices) = (Songbooks::read_scores(arguments)?, voices()?);
                arguments.make(kind, 14.0, 35.0, |job| singing::scored(&books, voices, job))?;
            }
            Kind::Formant => {
                let books = books()?;
                arguments.make(kind, 1.5, 35.0, |job| singing::formant(books, job))?;
            }
            Kind::Loops => arguments.make(kind, 6.0, 28.0, loops::pattern)?,
            Kind::Band => {
                let songs: Vec<PathBuf> =
                    arguments.song_files()?.into_iter().flat_map(|folder| folder.1).collect();
                let voices = voices()?;
                arguments.make(kind, 3.0, 32.0, |job| band::band(&songs, voices, job))?;
            }
            Kind::Speech => {
                let (text, voices) = (arguments.read_text()?, voices()?);
                let words: Vec<&str> = text.split_whitespace().collect();
                arguments.make(kind, 1.0, 45.0, |job| speech::talk(&words, voices, job))?;
            }
            Kind::Steady => arguments.make(kind, 1.0, 15.0, steady::steady)?,
            Kind::Studio => {
                let (books, voices) = (books()?, voices()?);
                arguments.make(kind, 3.0, 40.0, |job| studio::studio(books, voices, job))?;
            }
            Kind::Venue => {
                let talkers = venue::talkers(arguments)?;
                arguments.make(kind, 1.5, 30.0, |job| venue::crowd(&talkers, job))?;
                for sound in [venue::applause, venue::chord, venue::machine] {
                    arguments.make(kind, 1.5, 30.0, sound)?;
                }
            }
            Kind::Mixes => mixes::gather(arguments)?,
            Kind::Stems => stems::split_mixes(arguments)?,
            Kind::RealVoice => voice::alignment::realign(arguments)?,
            Kind::Demo => singing::demo().write(&arguments.out, "demo")?,
            Kind::Timing => voice::timing::report(arguments)?,
        }
    }
    Ok(())
}

/// What `cell` holds, which `read` gives the first time.
fn once<T>(cell: &OnceCell<T>, read: impl FnOnce() -> Result<T>) -> Result<&T> {
    match cell.get() {
        Some(value) => Ok(value),
        None => read().map(|value| cell.get_or_init(|| value)),
    }
}

impl Arguments {
    /// Runs jobs of `seconds` each on all cores, enough for `hours` unless the user chose otherwise.
    fn make(
        &self,
        kind: Kind,
        hours: f64,
        seconds: f64,
        make: impl Fn(&mut Job) -> Result<()> + Sync,
    ) -> Result<()> {
        let count = (self.hours.unwrap_or(hours) * 3_600.0 / seconds).ceil() as u32;
        let progress = ProgressBar::new(count.into());
        (0..count).into_par_iter().try_for_each(|number| {
            let rng =
                Rng::with_seed(u64::from(self.seed) << 32 | (kind as u64) << 24 | u64::from(number)).fork();
            make(&mut Job { rng, seconds, number, arguments: self }).inspect(|()| progress.inc(1))
        })?;
        progress.finish_and_clear();
        Ok(())
    }

    /// Each folder of songs with its MIDI files.
    fn song_files(&self) -> Result<Vec<(&Path, Vec<PathBuf>)>> {
        ensure!(!self.songs.is_empty(), "name a folder of MIDI songs with --songs");
        // POP909 keeps drafts of each song, without beats, in a folder named `versions`.
        let wanted = |path: &Path| {
            path.extension().is_some_and(|found| {
                ["mid", "midi", "kar"].iter().any(|known| found.eq_ignore_ascii_case(known))
            }) && !path.parent().is_some_and(|folder| folder.ends_with("versions"))
        };
        let mut folders = Vec::new();
        for folder in &self.songs {
            let files = files_under(folder, &wanted)?;
            ensure!(!files.is_empty(), "{} has no MIDI files", folder.display());
            folders.push((folder.as_path(), files));
        }
        Ok(folders)
    }

    fn read_text(&self) -> Result<String> {
        let path = self.text.as_ref().context("name a file of prose with --text")?;
        let bytes = std::fs::read(path).with_context(|| format!("cannot read {}", path.display()))?;
        Ok(String::from_utf8_lossy(&bytes).into_owned())
    }
}
