//! The shifts, insertions and deletions that would correct an estimate.

use std::path::Path;

use super::page::{BLUE, GREEN, INK, LEFT, ORANGE, PALE, Page, RED};
use crate::error::Result;
use crate::score::{Corrections, TOLERANCE};

/// The lanes of a row, in pixels from its top.
const REFERENCE: f64 = 14.0;
const ESTIMATE: f64 = 54.0;
const HEIGHT: f64 = 70.0;

/// Each kind of edit has a shape as well as a colour.
#[derive(Clone, Copy)]
enum Mark {
    Keep,
    Shift,
    Insert,
    Delete,
}

impl Mark {
    fn draw(self, page: &mut Page, (x, y): (f64, f64)) {
        let at = format!("M{x:.1} {y:.1}");
        match self {
            Self::Keep => page.fill(&format!("{at}m-4 0a4 4 0 0 0 8 0a4 4 0 0 0-8 0"), GREEN),
            Self::Shift => page.fill(&format!("{at}m0-5l5 9h-10z"), ORANGE),
            Self::Insert => page.stroke(&format!("{at}m-5 0h10m-5-5v10"), BLUE, 2.0),
            Self::Delete => page.stroke(&format!("{at}m-4-4l8 8m0-8l-8 8"), RED, 2.0),
        }
    }
}

/// Draws the reference beats with their tolerance, and the estimate's corrections, to the SVG file `to`.
pub fn plot_corrections(name: &str, reference: &[f64], corrections: &Corrections, to: &Path) -> Result<()> {
    let Corrections { kept, shifts, insertions, deletions } = corrections;
    let shifted: Vec<f64> = shifts.iter().map(|&(from, _)| from).collect();
    let kinds = [
        (Mark::Keep, "keep", kept),
        (Mark::Shift, "shift", &shifted),
        (Mark::Insert, "insert", insertions),
        (Mark::Delete, "delete", deletions),
    ];
    let mut page = Page::new(name, &format!("Annotation efficiency {:.3}", corrections.efficiency()));
    for (mark, verb, times) in kinds.iter().rev() {
        let point = page.legend(&format!("{verb} {}", times.len()));
        mark.draw(&mut page, point);
    }

    let times = || kinds.iter().flat_map(|(.., times)| times.iter()).chain(reference).copied();
    let span = times().reduce(f64::min).unwrap_or(0.0)..times().fold(0.0, f64::max) + TOLERANCE;
    for row in page.rows(span, HEIGHT) {
        let (upper, lower) = (row.top + REFERENCE, row.top + ESTIMATE);
        page.label(LEFT - 10.0, upper + 4.0, "end", "reference");
        page.label(LEFT - 10.0, lower + 4.0, "end", "estimate");
        for &time in reference.iter().filter(|time| row.span.contains(time)) {
            page.rectangle(
                row.x(time - TOLERANCE)..row.x(time + TOLERANCE),
                row.top..row.top + HEIGHT - 1.0,
                PALE,
            );
            page.line((row.x(time), upper - 10.0), (row.x(time), upper + 10.0), INK, 1.5);
        }
        for &(from, target) in shifts.iter().filter(|(from, _)| row.span.contains(from)) {
            page.line((row.x(from), lower), (row.x(target), upper + 10.0), ORANGE, 1.5);
        }
        for (mark, _, times) in kinds {
            for &time in times.iter().filter(|time| row.span.contains(time)) {
                mark.draw(&mut page, (row.x(time), lower));
            }
        }
    }
    page.save(to)
}
