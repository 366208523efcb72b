//! Evaluations as a table, or as JSON with the same names.

use serde_json::{Map, Value, json};
use tactus_takes::score::{Corrections, Scores, Variation};

use crate::console::printable;

const MEASURES: [&str; 8] =
    ["f_measure", "p_score", "cemgil", "goto", "cmlt", "amlt", "downbeat_f", "efficiency"];
const COUNTS: [&str; 3] = ["shifts", "insertions", "deletions"];
const BEST_VARIATION: &str = "best_variation";

pub struct Evaluation {
    pub name: String,
    pub scores: Scores,
    /// Known only if the reference has downbeats.
    pub downbeat_f: Option<f64>,
    pub corrections: Corrections,
    pub best_variation: Variation,
}

/// A line of the report, in the order of [`MEASURES`] and [`COUNTS`].
struct Line<'a> {
    name: &'a str,
    measures: [Option<f64>; 8],
    counts: [usize; 3],
    best_variation: Option<&'static str>,
}

impl<'a> Line<'a> {
    fn of(evaluation: &'a Evaluation) -> Self {
        let Evaluation { name, scores, downbeat_f, corrections, best_variation } = evaluation;
        let [f, p, cemgil, goto, cmlt, amlt] =
            [scores.f_measure, scores.p_score, scores.cemgil, scores.goto, scores.cmlt, scores.amlt]
                .map(Some);
        Self {
            name,
            measures: [f, p, cemgil, goto, cmlt, amlt, *downbeat_f, Some(corrections.efficiency())],
            counts: [corrections.shifts.len(), corrections.insertions.len(), corrections.deletions.len()],
            best_variation: Some(best_variation.name()),
        }
    }

    /// The means of the measures and the sums of the counts.
    fn overall(lines: &[Self]) -> Self {
        let mean = |column: usize| {
            let known: Vec<f64> = lines.iter().filter_map(|line| line.measures[column]).collect();
            (!known.is_empty()).then(|| known.iter().sum::<f64>() / known.len() as f64)
        };
        let sum = |column: usize| lines.iter().map(|line| line.counts[column]).sum();
        Self {
            name: "overall",
            measures: std::array::from_fn(mean),
            counts: std::array::from_fn(sum),
            best_variation: None,
        }
    }

    fn cells(&self) -> Vec<String> {
        let measures =
            self.measures.map(|measure| measure.map_or("-".to_owned(), |value| format!("{value:.6}")));
        let names = [self.best_variation.unwrap_or("-").to_owned(), printable(self.name)];
        [&measures[..], &self.counts.map(|count| count.to_string()), &names].concat()
    }

    fn fields(&self) -> Map<String, Value> {
        let measures = MEASURES.into_iter().zip(self.measures.map(Value::from));
        let counts = COUNTS.into_iter().zip(self.counts.map(Value::from));
        let names = [("name", self.name.into()), (BEST_VARIATION, self.best_variation.into())];
        measures.chain(counts).chain(names).map(|(key, value)| (key.to_owned(), value)).collect()
    }
}

/// The name comes last, so that columns line up whatever its script, and spaces in it confuse no script.
pub fn table(evaluations: &[Evaluation]) -> String {
    let mut lines: Vec<Line> = evaluations.iter().map(Line::of).collect();
    if lines.len() > 1 {
        lines.push(Line::overall(&lines));
    }
    let headings = [&MEASURES[..], &COUNTS, &[BEST_VARIATION, "name"]].concat();
    let align = |cells: Vec<String>| {
        let pad = |(cell, heading): (String, &&str)| format!("{cell:width$}  ", width = heading.len().max(8));
        cells.into_iter().zip(&headings).map(pad).collect::<String>().trim_end().to_owned() + "\n"
    };
    let header = headings.iter().map(ToString::to_string).collect();
    std::iter::once(header).chain(lines.iter().map(Line::cells)).map(align).collect()
}

pub fn json(evaluations: &[Evaluation]) -> String {
    let lines: Vec<Line> = evaluations.iter().map(Line::of).collect();
    let takes: Vec<_> = lines.iter().map(Line::fields).collect();
    let document = json!({ "version": 1, "takes": takes, "overall": Line::overall(&lines).fields() });
    // JSON may hold these raw, but the console would spell them out in a way that JSON does not know.
    let escape =
        |c: char| if c.is_control() && c != '\n' { format!("\\u{:04x}", c as u32) } else { c.to_string() };
    format!("{document:#}").chars().map(escape).collect()
}
