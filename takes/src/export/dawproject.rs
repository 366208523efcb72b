//! A DAWproject: the take on one track, with a warp marker on each beat, under its tempo map.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;

use quick_xml::Writer;
use quick_xml::events::{BytesDecl, Event};
use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use super::grid::{Grid, QUARTER};
use super::{Tempos, wav};
use crate::Tags;
use crate::atomic::replace;
use crate::audio::{Decoder, Layout};
use crate::error::{Cause, InFile, Result};

pub const DAWPROJECT_SUFFIX: &str = "dawproject";
const AUDIO: &str = "audio/take.wav";

/// Writes the project `to`, with a copy of the take's own file, `audio`.
pub fn export_dawproject(tags: &Tags, tempos: Tempos, audio: &Path, to: &Path) -> Result<()> {
    tags.check().in_file(to)?;
    super::refuse_original(Some(audio), to)?;
    if tags.beats.len() < 2 {
        return Err(Cause::invalid("the take has too few beats for a tempo map")).in_file(to);
    }
    let (layout, folder) = (Decoder::open(audio).in_file(audio)?.layout(), tempfile::tempdir().in_file(to)?);
    let copy = folder.path().join("take.wav");
    wav::export(tags, audio, &copy)?;
    // XML cannot hold most control characters.
    let name = tags
        .name
        .replace(|letter: char| letter.is_control() || matches!(letter, '\u{FFFE}' | '\u{FFFF}'), " ");
    let write = |out: &mut io::BufWriter<&File>| -> io::Result<()> {
        let (mut zip, stored) = (
            ZipWriter::new(out),
            SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored),
        );
        zip.start_file("project.xml", stored)?;
        project(tags, &name, tempos, layout).write_document(&mut zip)?;
        zip.start_file("metadata.xml", stored)?;
        element("MetaData", [], []).write_document(&mut zip)?;
        zip.start_file(AUDIO, stored)?;
        io::copy(&mut File::open(&copy)?, &mut zip)?;
        Ok(zip.finish().map(drop)?)
    };
    replace(to, |out| Ok(write(out)?)).in_file(to)
}

struct Element {
    name: &'static str,
    attributes: Vec<(&'static str, String)>,
    children: Vec<Element>,
}

fn element<const N: usize>(
    name: &'static str,
    attributes: [(&'static str, &dyn ToString); N],
    children: impl IntoIterator<Item = Element>,
) -> Element {
    let attributes = attributes.map(|(key, value)| (key, value.to_string())).into();
    Element { name, attributes, children: children.into_iter().collect() }
}

impl Element {
    fn write_document(&self, out: impl Write) -> io::Result<()> {
        let mut writer = Writer::new_with_indent(out, b' ', 2);
        writer.write_event(Event::Decl(BytesDecl::new("1.0", Some("UTF-8"), None)))?;
        self.write(&mut writer)
    }

    fn write(&self, writer: &mut Writer<impl Write>) -> io::Result<()> {
        let attributes = self.attributes.iter().map(|(key, value)| (*key, value.as_str()));
        let start = writer.create_element(self.name).with_attributes(attributes);
        match &self.children[..] {
            [] => start.write_empty().map(drop),
            children => start
                .write_inner_content(|writer| children.iter().try_for_each(|child| child.write(writer)))
                .map(drop),
        }
    }
}

fn project(tags: &Tags, name: &str, tempos: Tempos, layout: Layout) -> Element {
    let grid = Grid::new(tags);
    let beats = |tick: u32| f64::from(tick) / f64::from(QUARTER);
    let target = |id: &'static str| element("Target", [("parameter", &id)], []);
    let (tempos, signatures) = (tempos.of(&grid), grid.signatures());
    let bpm = |micros: u32| 60e6 / f64::from(micros);
    let tempo_points = tempos.iter().map(|&(tick, micros)| {
        element(
            "RealPoint",
            [("time", &beats(tick)), ("value", &bpm(micros)), ("interpolation", &"hold")],
            [],
        )
    });
    let signature_points = signatures.iter().map(|(tick, count, note)| {
        element(
            "TimeSignaturePoint",
            [("time", &beats(*tick)), ("numerator", count), ("denominator", note)],
            [],
        )
    });
    let transport = [
        element(
            "Tempo",
            [("id", &"tempo"), ("unit", &"bpm"), ("value", &bpm(tempos[0].1)), ("min", &20), ("max", &999)],
            [],
        ),
        element(
            "TimeSignature",
            [("id", &"meter"), ("numerator", &signatures[0].1), ("denominator", &signatures[0].2)],
            [],
        ),
    ];
    let track = |id: &'static str, name: &str, channel: Element| {
        element(
            "Track",
            [("id", &id), ("name", &name), ("contentType", &"audio"), ("loaded", &true)],
            [channel],
        )
    };
    let tracks = [
        track(
            "take",
            name,
            element("Channel", [("role", &"regular"), ("audioChannels", &2), ("destination", &"mix")], []),
        ),
        track(
            "master",
            "Master",
            element("Channel", [("id", &"mix"), ("role", &"master"), ("audioChannels", &2)], []),
        ),
    ];
    let lane =
        element("Lanes", [("track", &"take")], [element("Clips", [], [clip(tags, name, &grid, layout)])]);
    let arrangement = [
        element("Lanes", [("timeUnit", &"beats")], [lane]),
        element(
            "TempoAutomation",
            [("timeUnit", &"beats"), ("unit", &"bpm")],
            [target("tempo")].into_iter().chain(tempo_points),
        ),
        element(
            "TimeSignatureAutomation",
            [("timeUnit", &"beats")],
            [target("meter")].into_iter().chain(signature_points),
        ),
    ];
    let parts = [
        element("Application", [("name", &"Tactus"), ("version", &env!("CARGO_PKG_VERSION"))], []),
        element("Transport", [], transport),
        element("Structure", [], tracks),
        element("Arrangement", [], arrangement),
    ];
    element("Project", [("version", &"1.0")], parts)
}

fn clip(tags: &Tags, name: &str, grid: &Grid, Layout { sample_rate, channels }: Layout) -> Element {
    let on_beats = grid.steps.iter().filter(|step| step.tick == 0 || step.beat.is_some());
    let mut markers =
        Vec::from_iter(on_beats.map(|step| (f64::from(step.tick) / f64::from(QUARTER), step.time)));
    let (beat, time) = markers[markers.len() - 1];
    markers
        .extend((tags.duration > time).then(|| (beat + (tags.duration - time) / grid.period, tags.duration)));
    let (file, length) = (element("File", [("path", &AUDIO)], []), markers[markers.len() - 1].0);
    let audio: [(_, &dyn ToString); _] = [
        ("algorithm", &"stretch"),
        ("channels", &channels),
        ("sampleRate", &sample_rate),
        ("duration", &tags.duration),
    ];
    let markers =
        markers.iter().map(|(beat, time)| element("Warp", [("time", beat), ("contentTime", time)], []));
    let contents = [element("Audio", audio, [file])].into_iter().chain(markers);
    let warps = element("Warps", [("timeUnit", &"beats"), ("contentTimeUnit", &"seconds")], contents);
    let clip = |contents| {
        element("Clip", [("name", &name), ("time", &0), ("duration", &length), ("playStart", &0)], [contents])
    };
    // As Bitwig writes it: a clip of the arrangement holds its audio events.
    clip(element("Clips", [], [clip(warps)]))
}
