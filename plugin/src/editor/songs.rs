//! The page for the set list, and for the song that is picked in it.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use egui::{Button, DragValue, Label, Response, RichText, ScrollArea, Ui, vec2};
use tactus_engine::{Settings, Source, Timing};
use tactus_songs::{Drums, Entry, Rehearsals, SetList, Song};

use super::form::{Knobs, card, fill, job_status, menu, row, switch, text, tool, two_columns};
use super::picker::Picker;
use super::theme::{RED, TEXT};
use super::view::View;
use crate::state::SongCommand;

/// Stands for a setting that the song leaves to the other pages.
const AS_SET: &str = "As set up";
/// What the set list's card needs below its songs, in points.
const FOOTER: f32 = 132.0;

/// A file that is being chosen, and the command that takes it.
type Question = (Picker, Box<dyn Fn(PathBuf) -> SongCommand + Send + Sync>);

#[derive(Default)]
pub struct SongsPage {
    question: Option<Question>,
    last_folder: Option<PathBuf>,
}

impl SongsPage {
    pub fn show(&mut self, ui: &mut Ui, view: &View) {
        let (mut of_set, mut of_song) = (None, None);
        let ask = Ask { view, folder: self.last_folder.as_deref() };
        two_columns(
            ui,
            |ui| card(ui, "Set list", None, |ui| of_set = set_list(ui, ask)),
            |ui| card(ui, "Song", None, |ui| of_song = song(ui, ask)),
        );
        self.question = of_set.or(of_song).or(self.question.take());
        if let Some((picker, command)) = &mut self.question
            && let Some(answer) = picker.show(ui.ctx())
        {
            if let Some(path) = answer {
                self.last_folder = path.parent().map(PathBuf::from);
                view.song_command(command(path));
            }
            self.question = None;
        }
    }
}

#[derive(Clone, Copy)]
struct Ask<'a> {
    view: &'a View<'a>,
    folder: Option<&'a Path>,
}

impl Ask<'_> {
    fn to_open(
        self,
        is_listed: fn(&Path) -> bool,
        command: impl Fn(PathBuf) -> SongCommand + Send + Sync + 'static,
    ) -> Question {
        (Picker::to_open(self.view, self.folder.map(PathBuf::from), is_listed), Box::new(command))
    }

    fn to_save(
        self,
        name: String,
        command: impl Fn(PathBuf) -> SongCommand + Send + Sync + 'static,
    ) -> Question {
        (Picker::to_save(self.view, self.folder.map(PathBuf::from), name), Box::new(command))
    }
}

fn has_suffix(path: &Path, suffixes: &[&str]) -> bool {
    path.extension().is_some_and(|own| suffixes.iter().any(|suffix| own.eq_ignore_ascii_case(suffix)))
}

fn set_list(ui: &mut Ui, ask @ Ask { view, .. }: Ask) -> Option<Question> {
    let (set, state, mut question) = (view.state.set(), &view.state.songs, None);
    // A new job would cancel the one that is running.
    let is_idle = !state.job.is_running();
    fill(ui);
    ui.horizontal_wrapped(|ui| {
        ui.spacing_mut().item_spacing.x = 4.0;
        if tool(ui, is_idle, "Open…", "Put a set list's file in the place of this one.").clicked() {
            question = Some(ask.to_open(|path| has_suffix(path, &[SetList::SUFFIX]), SongCommand::OpenSet));
        }
        if tool(ui, is_idle && !set.is_empty(), "Save…", "Write one file with all of its songs.").clicked()
        {
            question = Some(ask.to_save(format!("Set list.{}", SetList::SUFFIX), SongCommand::SaveSet));
        }
        let commands = [
            (
                !set.is_empty() || state.current.problem().is_some(),
                "Clear",
                "Remove every song.",
                SongCommand::ClearSet,
            ),
            (state.can_undo, "Undo", "Take back the last change to the songs.", SongCommand::Undo),
            (state.can_redo, "Redo", "Make it again.", SongCommand::Redo),
        ];
        offer(ui, view, commands);
    });
    let height = (ui.available_height() - FOOTER).max(60.0);
    ScrollArea::vertical().max_height(height).min_scrolled_height(height).auto_shrink(false).show(ui, |ui| {
        ui.spacing_mut().item_spacing.y = 3.0;
        if set.is_empty() {
            ui.weak("Add a song here, or press Rehearse on the Take page.");
        }
        for (index, entry) in set.iter().enumerate() {
            let name = RichText::new(format!("{}  {}", index + 1, entry.name()));
            let name = name.color(if entry.song().is_ok() { TEXT } else { RED });
            let button = Button::selectable(index == view.song_index(), name).right_text(summary(entry));
            if ui.add(button.truncate().min_size(vec2(ui.available_width(), 0.0))).clicked() {
                view.params.current_song.selection.pick(index, set.len());
            }
        }
    });
    ui.horizontal_wrapped(|ui| {
        ui.spacing_mut().item_spacing.x = 4.0;
        offer(ui, view, [(true, "New", "Add a song with nothing but a name.", SongCommand::New)]);
        if tool(ui, is_idle, "Add…", "Add a song from its file.").clicked() {
            question = Some(ask.to_open(|path| has_suffix(path, &[Song::SUFFIX]), SongCommand::Open));
        }
        let (index, id) = (view.song_index(), set.get(view.song_index()).map(Entry::id));
        let (is_picked, id) = (id.is_some(), id.unwrap_or_default());
        let commands = [
            (is_picked && index > 0, "Up", "Play it sooner.", SongCommand::Move(id, -1)),
            (index + 1 < set.len(), "Down", "Play it later.", SongCommand::Move(id, 1)),
            (is_picked, "Remove", "Take it out of the set list.", SongCommand::Remove(id)),
        ];
        offer(ui, view, commands);
    });
    let help = "A program change picks a song, with 0 for the first. So does the value of this controller.";
    row(ui, "Pick by CC", help, |ui| Knobs(view.setter).number(ui, &view.params.song.controller));
    ui.horizontal_wrapped(|ui| job_status(ui, &state.job, || view.song_command(SongCommand::Cancel)));
    question
}

/// Buttons, each with whether it is enabled, its name, its help and its command.
fn offer<const N: usize>(ui: &mut Ui, view: &View, buttons: [(bool, &str, &str, SongCommand); N]) {
    for (is_enabled, name, help, command) in buttons {
        if tool(ui, is_enabled, name, help).clicked() {
            view.song_command(command);
        }
    }
}

fn summary(entry: &Entry) -> RichText {
    let bpm = entry.song().ok().and_then(|song| song.tempo.or(song.rehearsals.bpm()));
    RichText::new(bpm.map(|bpm| format!("{bpm:.0} BPM")).unwrap_or_default()).weak()
}

fn song(ui: &mut Ui, ask @ Ask { view, .. }: Ask) -> Option<Question> {
    fill(ui);
    let Some(entry) = view.state.set().get(view.song_index()) else {
        ui.weak("With no song, Tactus follows whatever it hears.");
        return None;
    };
    let song = entry.song().inspect_err(|cause| _ = ui.colored_label(RED, format!("⚠ {cause}"))).ok()?;
    let (id, form, mut question) = (entry.id(), Form { view, id: entry.id() }, None);
    ui.push_id(id, |ui| {
        ui.spacing_mut().item_spacing.y = 11.0;
        form.music(ui, song);
        let grooves = Drums::built_in().map(|drums| (drums.name().to_owned(), Some(Some(drums))));
        let options = [(AS_SET.into(), Some(None))].into_iter().chain(grooves).chain([("A MIDI file…".into(), None)]);
        let help = "It is looped by bars. With a rehearsal, a file as long as the song is played once, from its first bar.";
        row(ui, "Groove", help, |ui| {
            menu(ui, song.drums.as_ref().map_or(AS_SET, Drums::name), options.collect(), |drums| match drums {
                Some(drums) => form.edit(|song| song.drums = drums),
                None => {
                    let command = move |path| SongCommand::OpenGroove(id, path);
                    question = Some(ask.to_open(|path| has_suffix(path, &["mid", "midi"]), command));
                }
            })
        });
        form.learning(ui, song);
        if tool(ui, !view.state.songs.job.is_running(), "Save song…", "Write it as a file of its own.").clicked() {
            let name = format!("{}.{}", song.name, Song::SUFFIX);
            question = Some(ask.to_save(name, move |path| SongCommand::Save(id, path)));
        }
    });
    question
}

/// The rows that edit one song.
#[derive(Clone, Copy)]
struct Form<'a> {
    view: &'a View<'a>,
    id: u64,
}

impl Form<'_> {
    fn edit(self, edit: impl FnOnce(&mut Song) + Send + 'static) {
        self.view.song_command(SongCommand::Edit(self.id, Box::new(edit)));
    }

    fn music(self, ui: &mut Ui, song: &Song) {
        row(ui, "Name", "What the Stage page shows.", |ui| {
            let mut name = song.name.clone();
            let response = text(ui, ui.available_width(), &mut name);
            if name != song.name {
                self.edit(move |song| song.name = Song::named(&name).name);
            }
            response
        });
        row(ui, "Tempo", "She may sing up to 30% faster or slower.", |ui| {
            let usual = song.rehearsals.bpm().unwrap_or(120.0).round();
            self.number(ui, song.tempo, usual, Song::TEMPOS, |song, tempo| song.tempo = tempo)
        });
        let meters = Settings::METERS.map(|meter| (meter.to_string(), meter));
        row(ui, "Meter", "Beats in a bar. A rehearsal has its own bars.", |ui| {
            self.choice(ui, song.meter, meters, |song, meter| song.meter = meter)
        });
        let timings = [Timing::Auto, Timing::Click, Timing::Free].map(|own| (format!("{own:?}"), own));
        row(ui, "Timing", "How it keeps time.", |ui| {
            self.choice(ui, song.timing, timings, |song, own| song.timing = own)
        });
        let sources = [Source::Auto, Source::Voice, Source::Band].map(|own| (format!("{own:?}"), own));
        row(ui, "Source", "What the microphone hears.", |ui| {
            self.choice(ui, song.source, sources, |song, own| song.source = own)
        });
        row(
            ui,
            "Count-in",
            "The bars that Start plays to give her the tempo. It needs a tempo or a rehearsal.",
            |ui| {
                let bars = Some(song.count_in.into()).filter(|&bars| bars > 0.0);
                let range = 1.0..=f64::from(*Song::COUNT_INS.end());
                self.number(ui, bars, 1.0, range, |song, bars| song.count_in = bars.unwrap_or(0.0) as u8)
            },
        );
        row(
            ui,
            "Program",
            "The program change for the drum machine, from 0. It is sent as the song is picked.",
            |ui| {
                let (program, range) = (song.program.map(f64::from), 0.0..=f64::from(*Song::PROGRAMS.end()));
                self.number(ui, program, 0.0, range, |song, program| {
                    song.program = program.map(|own| own as u8)
                })
            },
        );
    }

    fn learning(self, ui: &mut Ui, song: &Song) {
        row(ui, "Profile", "A song can keep a copy of the profile that is in use on the Teach page.", |ui| {
            let in_use =
                self.view.state.profile().map(|loaded| (loaded.profile.name().to_owned(), Some(loaded)));
            let options = [(AS_SET.into(), None)].into_iter().chain(in_use).collect();
            menu(ui, song.profile.as_ref().map_or(AS_SET, |profile| profile.name()), options, |loaded| {
                let profile = loaded.map(|loaded| Arc::new(loaded.profile.clone()));
                self.edit(|song| song.profile = profile);
            })
        });
        row(ui, "Rehearsals", "Rehearse on the Take page adds one. The first gives the song's form.", |ui| {
            let response = ui.add(Label::new(match song.rehearsals.len() {
                0 => "None".into(),
                count => format!("{count}, of {} bars", song.rehearsals.last_bar_number()),
            }));
            if !song.rehearsals.is_empty() && tool(ui, true, "Forget", "Remove them all.").clicked() {
                self.edit(|song| song.rehearsals = Rehearsals::default());
            }
            response
        });
    }

    fn choice<T: Copy + PartialEq + Send + 'static>(
        self,
        ui: &mut Ui,
        current: Option<T>,
        named: impl IntoIterator<Item = (String, T)>,
        set: fn(&mut Song, Option<T>),
    ) -> Response {
        let named = named.into_iter().map(|(name, value)| (name, Some(value)));
        let options: Vec<_> = [(AS_SET.to_owned(), None)].into_iter().chain(named).collect();
        let name = options.iter().find(|option| option.1 == current).map(|option| option.0.clone());
        menu(ui, &name.unwrap_or_default(), options, |value| self.edit(move |song| set(song, value)))
    }

    /// A switch, and while that is on a number, which is at first the `usual` one.
    fn number(
        self,
        ui: &mut Ui,
        current: Option<f64>,
        usual: f64,
        range: std::ops::RangeInclusive<f64>,
        set: fn(&mut Song, Option<f64>),
    ) -> Response {
        let (mut is_on, id) = (current.is_some(), ui.next_auto_id().with("dragged"));
        let response = switch(ui, &mut is_on);
        let dragged = ui.data_mut(|data| data.remove_temp::<f64>(id));
        let mut value = dragged.or(current).unwrap_or(usual.clamp(*range.start(), *range.end()));
        if is_on {
            let field = DragValue::new(&mut value)
                .range(range)
                .speed(0.2)
                .max_decimals(0)
                .update_while_editing(false);
            // A whole drag is one step to undo.
            if ui.add(field).labelled_by(response.id).dragged() {
                ui.data_mut(|data| data.insert_temp(id, value));
                return response;
            }
        }
        if is_on.then_some(value) != current {
            self.edit(move |song| set(song, is_on.then_some(value.round())));
        }
        response
    }
}
