//! The sung line of a MusicXML score.

use std::fs::File;
use std::io::read_to_string;
use std::path::Path;
use std::str::FromStr;

use roxmltree::{Document, Node, ParsingOptions};
use zip::ZipArchive;

use super::tune::{Tune, TuneNote};

const FEWEST_NOTES: usize = 40;
/// In notes for each beat. Outside this, the written beat is not the one that a listener taps.
const DENSITIES: std::ops::Range<f64> = 0.55..2.6;
/// The tempo at one note for each beat, and the power of the density by which it falls, as in the sight-singing
/// takes. Many scores give no tempo, and nobody keeps to one unaccompanied.
const PLAIN_BPM: f64 = 115.0;
const DENSITY_EXPONENT: f64 = -0.75;

/// The beats in a bar, and the quarter notes in a beat.
type Signature = (u8, f64);

/// One bar as it is written, in quarter notes.
struct Measure {
    signature: Option<Signature>,
    length: f64,
    notes: Vec<TuneNote>,
}

/// Reads a compressed score. `None` if it is damaged, has no lyrics, or is in a rare meter.
pub fn read(path: &Path) -> Option<Tune> {
    let mut archive = ZipArchive::new(File::open(path).ok()?).ok()?;
    let name =
        archive.file_names().flatten().find(|name| name.ends_with("xml") && !name.starts_with("META-INF"));
    let name = name?.into_owned();
    parse(&read_to_string(archive.by_name(&name).ok()?).ok()?)
}

fn parse(text: &str) -> Option<Tune> {
    let options = ParsingOptions { allow_dtd: true, ..ParsingOptions::default() };
    let document = Document::parse_with_options(text, options).ok()?;
    let part = children(document.root_element(), "part").find(|part| find(*part, "lyric").is_some())?;
    let measures = measures(part)?;
    let count = |signature| measures.iter().filter(|measure| measure.signature == signature).count();
    let (meter, beat) = measures.iter().map(|measure| measure.signature).max_by_key(|&own| count(own))??;

    let bar = |(index, measure): (usize, &Measure)| {
        let missing = f64::from(meter) * beat - measure.length;
        // A short first bar is a pickup.
        let is_regular = measure.signature == Some((meter, beat)) && (missing.abs() < 0.01 || index == 0);
        let in_beats = |note: &TuneNote| TuneNote {
            // Whole beats have to come out exactly, after triplets too.
            beat: ((note.beat + missing.max(0.0)) / beat * 48.0).round() / 48.0,
            length: note.length / beat,
            ..*note
        };
        is_regular.then(|| measure.notes.iter().map(in_beats).collect())
    };
    let bars: Vec<Option<Vec<TuneNote>>> = measures.iter().enumerate().map(bar).collect();
    let sung = bars.iter().flatten().filter(|bar| !bar.is_empty());
    let notes: usize = sung.clone().map(Vec::len).sum();
    let density = notes as f64 / (sung.count() * usize::from(meter)) as f64;
    let bpm = PLAIN_BPM * density.powf(DENSITY_EXPONENT);
    (notes >= FEWEST_NOTES && DENSITIES.contains(&density)).then_some(Tune {
        bars,
        meter,
        bpm,
        bar_lines_sure: true,
        part: (0, 0),
    })
}

/// The first voice of each bar, without grace notes and the further notes of chords.
fn measures(part: Node) -> Option<Vec<Measure>> {
    let (mut measures, mut divisions, mut signature) = (Vec::<Measure>::new(), 1.0, None);
    for node in children(part, "measure") {
        divisions = number(node, "divisions").unwrap_or(divisions);
        signature = find(node, "time").map_or(signature, counted);
        measures.push(Measure { signature, length: 0.0, notes: Vec::new() });
        let events = node.children().take_while(|event| !event.has_tag_name("backup"));
        for event in events.filter(|event| ["note", "forward"].contains(&event.tag_name().name())) {
            let duration = number::<f64>(event, "duration").filter(|_| find(event, "chord").is_none());
            let Some(length) = duration.map(|duration| duration / divisions) else { continue };
            let measure = measures.last_mut()?;
            let beat = measure.length;
            measure.length += length;
            let Some(key) = find(event, "pitch").and_then(key) else { continue };
            if !children(event, "tie").any(|tie| tie.attribute("type") == Some("stop")) {
                let syllable = Some(find(event, "lyric").is_some());
                measure.notes.push(TuneNote { beat, length, key, syllable });
            } else if let Some(held) = measures.iter_mut().rev().find_map(|bar| bar.notes.last_mut()) {
                held.length += length;
            }
        }
    }
    Some(measures)
}

/// How a time signature is counted. Cut time is counted in quarters, as lead sheets are.
fn counted(time: Node) -> Option<Signature> {
    let (count, unit): (u8, u8) = (number(time, "beats")?, number(time, "beat-type")?);
    let quarters = 4.0 / f64::from(unit.max(1));
    match (count, unit) {
        (2, 2) => Some((4, 1.0)),
        (2..=4, _) => Some((count, quarters)),
        (6 | 9 | 12, _) => Some((count / 3, 3.0 * quarters)),
        _ => None,
    }
}

fn key(pitch: Node) -> Option<u8> {
    let step = "C D EF G A B".find(find(pitch, "step")?.text()?)? as f32;
    Some(
        (12.0 * (number::<f32>(pitch, "octave")? + 1.0) + step + number(pitch, "alter").unwrap_or(0.0)) as u8,
    )
}

fn children<'a, 'text>(node: Node<'a, 'text>, name: &'static str) -> impl Iterator<Item = Node<'a, 'text>> {
    node.children().filter(move |child| child.has_tag_name(name))
}

fn find<'a, 'text>(node: Node<'a, 'text>, name: &str) -> Option<Node<'a, 'text>> {
    node.descendants().find(|inner| inner.has_tag_name(name))
}

fn number<T: FromStr>(node: Node, name: &str) -> Option<T> {
    find(node, name)?.text()?.trim().parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn note(step: &str, sixths: u8, more: &str) -> String {
        let pitch = format!("<pitch><step>{step}</step><octave>4</octave></pitch>");
        format!("<note>{pitch}<duration>{sixths}</duration>{more}</note>")
    }

    #[test]
    fn pickups_ties_chords_and_compound_time_are_read() {
        let time = "<divisions>6</divisions><time><beats>6</beats><beat-type>8</beat-type></time>";
        let pickup =
            format!("<measure><attributes>{time}</attributes>{}</measure>", note("G", 3, "<lyric/>"));
        let bar = [
            note("C", 6, "<lyric/>"),
            note("E", 6, "<chord/>"),
            note("D", 3, ""),
            note("D", 6, r#"<tie type="stop"/>"#),
            note("B", 3, "<lyric/>"),
            format!("<backup><duration>18</duration></backup>{}", note("A", 18, "")),
        ];
        let bars = format!("<measure>{}</measure>", bar.concat()).repeat(20);
        let piano = format!("<part><measure>{}</measure></part>", note("F", 18, ""));
        let short = format!("<measure>{}</measure>", note("C", 6, ""));
        let tune = parse(&format!("<score>{piano}<part>{pickup}{bars}{short}</part></score>")).unwrap();

        let thirds = |bar: usize| -> Vec<_> {
            let own = |note: &TuneNote| ((3.0 * note.beat).round(), (3.0 * note.length).round(), note.key);
            tune.bars[bar].iter().flatten().map(own).collect()
        };
        assert_eq!(tune.meter, 2);
        assert_eq!(thirds(0), [(5.0, 1.0, 67)]);
        assert_eq!(thirds(1), [(0.0, 2.0, 60), (2.0, 3.0, 62), (5.0, 1.0, 71)]);
        assert_eq!(tune.bars[1].as_ref().unwrap()[1].syllable, Some(false));
        assert!(tune.bars[21].is_none());
    }
}
