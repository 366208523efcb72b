//! The standalone's settings file, which does the job of a host's project.

use std::collections::BTreeMap;
use std::io::ErrorKind;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use nice_plug::prelude::Params;
use serde::{Deserialize, Serialize};

use crate::audio::AudioStatus;
use crate::devices::Choices;
use crate::params::by_id;
use crate::state::Project;

const VERSION: u32 = 1;

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
struct Saved {
    version: u32,
    devices: Choices,
    hears_input: bool,
    params: BTreeMap<String, f32>,
    fields: BTreeMap<String, String>,
}

pub struct SettingsFile {
    path: PathBuf,
    project: Project,
    audio: Arc<AudioStatus>,
    last: Saved,
}

impl SettingsFile {
    pub fn new(path: PathBuf, project: Project, audio: Arc<AudioStatus>) -> Self {
        Self { path, project, audio, last: Saved::default() }
    }

    fn current(&self, devices: Choices) -> Saved {
        Saved {
            version: VERSION,
            devices,
            hears_input: !self.audio.mutes_input.load(Relaxed),
            params: by_id::values(&self.project),
            fields: self.project.serialize_fields(),
        }
    }

    /// A file that cannot be used is set aside, so that the next save does not destroy it.
    pub fn restore(&mut self) -> Result<Choices, String> {
        let read = self.read();
        let saved = read.clone().unwrap_or_default();
        self.audio.mutes_input.store(!saved.hears_input, Relaxed);
        saved.params.iter().for_each(|(id, &value)| by_id::set_value(&self.project, id, value));
        self.project.deserialize_fields(&saved.fields);
        self.last = self.current(saved.devices);
        read.map(|saved| saved.devices).map_err(|cause| {
            let aside = self.path.with_extension("unread.json");
            let kept =
                std::fs::rename(&self.path, &aside).map(|()| format!(" It is kept as {}.", aside.display()));
            format!(
                "{}: {cause}. Starting with default settings.{}",
                self.path.display(),
                kept.unwrap_or_default()
            )
        })
    }

    fn read(&self) -> Result<Saved, String> {
        let text = match std::fs::read_to_string(&self.path) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(Saved::default()),
            text => text.map_err(|error| error.to_string())?,
        };
        let text = text.trim_start_matches('\u{feff}');
        let saved: Saved = serde_json::from_str(text).map_err(|error| error.to_string())?;
        if saved.version > VERSION { Err("it is from a later Tactus".into()) } else { Ok(saved) }
    }

    /// Writes the file if anything has changed. A failure is reported once for each change.
    pub fn save(&mut self, devices: Choices) -> Result<(), String> {
        let saved = self.current(devices);
        if saved == self.last {
            return Ok(());
        }
        self.last = saved;
        // If this fails, so does the write, and that names the cause.
        _ = self.path.parent().map(std::fs::create_dir_all);
        let text = serde_json::to_vec_pretty(&self.last).map_err(|error| error.to_string())?;
        tactus_takes::write_atomically(&self.path, |file| file.write_all(&text))
            .map_err(|error| error.to_string())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::instance::Instance;
    use crate::routing::{PortChoice, Routing};
    use crate::state::Command;

    fn file_at(path: &std::path::Path) -> SettingsFile {
        SettingsFile::new(path.into(), Instance::default().project, Arc::default())
    }

    #[test]
    fn devices_ports_and_parameters_are_remembered() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("Tactus/standalone.json");
        let (mut before, mut after) = (file_at(&path), file_at(&path));
        assert_eq!(before.restore(), Ok(Choices::default()));
        assert!(before.audio.mutes_input.load(Relaxed));

        let choices =
            Choices { audio_input: Some("Mikrofon „Süd“".into()), channel: Some(7), midi_input: None };
        let routing = Routing { midi_port: PortChoice::Named("TR-8S".into()), ..Routing::default() };
        by_id::set_value(&before.project, "offset", -35.0);
        before.project.state.send(Command::SetRouting(routing.clone()));
        before.project.state.flush();
        before.save(choices.clone()).unwrap();

        assert_eq!(after.restore(), Ok(choices));
        assert_eq!(after.project.params.following.offset.value(), -35.0);
        assert_eq!(after.project.state.snapshot().routing, routing);
    }

    #[test]
    fn a_damaged_or_later_file_is_named_and_kept() {
        for text in ["{\"params\": ", "{\"version\": 2}"] {
            let folder = tempfile::tempdir().unwrap();
            let path = folder.path().join("standalone.json");
            std::fs::write(&path, text).unwrap();
            assert!(file_at(&path).restore().unwrap_err().contains("standalone.json: "));
            assert_eq!(std::fs::read_to_string(folder.path().join("standalone.unread.json")).unwrap(), text);
        }
    }
}
