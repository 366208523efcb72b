//! The `tactus` command: arguments, progress and messages.

mod batch;
mod console;
mod deep;
mod eval;
mod follow;
mod inputs;
mod listen;
mod rehearse;
mod results;
mod settings;
mod song;
mod tag;
mod teach;
mod warp;

use std::io::{self, Write};
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use anyhow::Result;
use clap::{CommandFactory, Parser, Subcommand};
use tactus_rig::signals::{self, SIGINT, SIGTERM};

use console::Console;

const EXAMPLES: &str = "\
Examples:
  tactus follow song.wav --out beats                  the beats that the plugin would send
  tactus listen --midi-port TR-8S --clock             follow the microphone, with no screen
  tactus tag takes --out tagged --format midi --plot  a tempo map and a picture for each take
  tactus warp take.wav --to 100 --out steady          a free take on a steady tempo
  tactus rehearse take.wav --out ballad.song          a song that it can follow from her first note
  tactus teach song.wav --beats taps.txt --out anna   a profile from ten seconds of taps
  tactus eval tapped.txt tagged/song.beats            how well two sets of beats agree

Run `tactus COMMAND --help` for more.";

/// Hears the beat in a lone singing voice, or a band.
#[derive(Parser)]
#[command(name = "tactus", version, propagate_version = true, after_help = EXAMPLES)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// Print results and errors only: no progress and no warnings
    #[arg(short, long, global = true, display_order = 100)]
    quiet: bool,
}

#[derive(Subcommand)]
enum Command {
    Follow(follow::Follow),
    Listen(listen::Listen),
    Tag(tag::Tag),
    Warp(warp::WarpArgs),
    Rehearse(rehearse::Rehearse),
    Song(song::Edit),
    Teach(teach::Teach),
    Eval(eval::Eval),
    /// Print a script that completes Tactus's commands and flags in a shell
    #[command(
        after_help = "Example:\n  tactus completions bash > ~/.local/share/bash-completion/completions/tactus"
    )]
    Completions {
        shell: clap_complete::Shell,
    },
}

fn main() -> ExitCode {
    let Arguments { command, quiet } = Arguments::parse();
    let console = Console::new(quiet);
    // `listen` watches for itself, since it has a clock to stop. If this fails, a later run removes any draft.
    if !matches!(command, Command::Listen(_)) {
        _ = abandon_drafts_at_a_signal();
    }
    let outcome = match command {
        Command::Follow(follow) => follow.run(&console),
        Command::Listen(listen) => listen.run(&console),
        Command::Tag(tag) => tag.run(&console),
        Command::Warp(warp) => warp.run(&console),
        Command::Rehearse(rehearse) => rehearse.run(&console),
        Command::Song(song) => song.run(&console),
        Command::Teach(teach) => teach.run(&console),
        Command::Eval(eval) => eval.run(&console),
        Command::Completions { shell } => print_completions(shell),
    };
    if let Err(error) = outcome {
        console.error(&error);
    }
    if console.has_failed() { ExitCode::FAILURE } else { ExitCode::SUCCESS }
}

fn abandon_drafts_at_a_signal() -> io::Result<()> {
    const SIGHUP: i32 = 1;
    let caught = [SIGINT, SIGTERM, SIGHUP].map(|signal| (signal, Arc::new(AtomicBool::new(false))));
    for (signal, flag) in &caught {
        if *signal == SIGHUP { signals::watch_hangup(flag) } else { signals::watch(*signal, flag) }?;
    }
    let watch = move || loop {
        std::thread::sleep(Duration::from_millis(10));
        if let Some((signal, _)) = caught.iter().find(|(_, flag)| flag.load(Relaxed)) {
            tactus_takes::abandon_drafts();
            // As shells report a program that the signal ended.
            std::process::exit(128 + signal);
        }
    };
    std::thread::Builder::new().spawn(watch).map(drop)
}

fn print_completions(shell: clap_complete::Shell) -> Result<()> {
    // Through a buffer, since `generate` panics when it cannot write.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "tactus", &mut script);
    Ok(io::stdout().write_all(&script)?)
}
