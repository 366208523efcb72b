//! A page on which time runs in rows, like the staves of a score.

use std::fmt::Arguments;
use std::ops::Range;
use std::path::Path;

use crate::error::Result;
use crate::write_atomically;

const WIDTH: f64 = 1280.0;
pub(super) const LEFT: f64 = 84.0;
pub(super) const RIGHT: f64 = WIDTH - 36.0;
const HEAD: f64 = 84.0;
/// Room under each row for its times.
const RULER: f64 = 44.0;
/// Beyond this many rows, each holds more time instead.
const MAX_ROWS: f64 = 120.0;

// Okabe and Ito's colours, which stay apart for colour-blind readers.
pub(super) const BLUE: &str = "#0072b2";
pub(super) const GREEN: &str = "#009e73";
pub(super) const ORANGE: &str = "#e69f00";
pub(super) const RED: &str = "#d55e00";
pub(super) const INK: &str = "#20242a";
const GREY: &str = "#667080";
pub(super) const PALE: &str = "#dde2e8";

pub(super) struct Row {
    pub span: Range<f64>,
    pub top: f64,
}

impl Row {
    /// The position of `time`, or of the row's edge if it lies beyond.
    pub fn x(&self, time: f64) -> f64 {
        let share = (time - self.span.start) / (self.span.end - self.span.start);
        LEFT + (RIGHT - LEFT) * share.clamp(0.0, 1.0)
    }
}

pub(super) struct Page {
    body: String,
    height: f64,
    legend_left: f64,
}

impl Page {
    pub fn new(title: &str, summary: &str) -> Self {
        let mut page = Self { body: String::new(), height: HEAD, legend_left: RIGHT };
        let title = escape(title);
        page.add(format_args!("<title>{title}</title>"));
        page.add(format_args!(r#"<text x="{LEFT}" y="34" font-size="20" font-weight="bold">{title}</text>"#));
        page.add(format_args!(r#"<text x="{LEFT}" y="58" font-size="14">{}</text>"#, escape(summary)));
        page
    }

    /// Names a mark, to the left of those already named, and gives the point at which to draw it.
    pub fn legend(&mut self, name: &str) -> (f64, f64) {
        self.legend_left -= 36.0 + 6.5 * name.len() as f64;
        self.label(self.legend_left + 28.0, 58.0, "start", name);
        (self.legend_left + 16.0, 54.0)
    }

    /// Lays out rows of the given height for a span of seconds, each with its ruler.
    pub fn rows(&mut self, span: Range<f64>, height: f64) -> Vec<Row> {
        let start = (span.start / 5.0).floor() * 5.0;
        let seconds = (span.end - start).max(1.0);
        let tick = if seconds <= 15.0 { 1.0 } else { 5.0 * (seconds / 30.0 / MAX_ROWS).ceil() };
        let ticks = (seconds / tick).ceil().min(if tick == 1.0 { 15.0 } else { 6.0 });
        let row = |index: usize| {
            let from = start + index as f64 * ticks * tick;
            let row = Row { span: from..from + ticks * tick, top: self.height };
            let base = row.top + height;
            self.line((LEFT, base), (RIGHT, base), GREY, 1.0);
            for time in (0..=ticks as u32).map(|count| from + f64::from(count) * tick) {
                self.line((row.x(time), base), (row.x(time), base + 4.0), GREY, 1.0);
                let clock = format!("{}:{:02}", time as u64 / 60, time as u64 % 60);
                self.label(row.x(time), base + 17.0, "middle", &clock);
            }
            self.height += height + RULER;
            row
        };
        (0..(seconds / (ticks * tick)).ceil() as usize).map(row).collect()
    }

    pub fn line(&mut self, (x1, y1): (f64, f64), (x2, y2): (f64, f64), colour: &str, width: f64) {
        self.stroke(&format!("M{x1:.1} {y1:.1}L{x2:.1} {y2:.1}"), colour, width);
    }

    pub fn stroke(&mut self, path: &str, colour: &str, width: f64) {
        self.add(format_args!(r#"<path d="{path}" fill="none" stroke="{colour}" stroke-width="{width}"/>"#));
    }

    pub fn fill(&mut self, path: &str, colour: &str) {
        self.add(format_args!(r#"<path d="{path}" fill="{colour}"/>"#));
    }

    pub fn rectangle(&mut self, x: Range<f64>, y: Range<f64>, colour: &str) {
        self.fill(
            &format!("M{:.1} {:.1}H{:.1}V{:.1}H{:.1}Z", x.start, y.start, x.end, y.end, x.start),
            colour,
        );
    }

    pub fn label(&mut self, x: f64, y: f64, anchor: &str, text: &str) {
        let text = escape(text);
        self.add(format_args!(
            r#"<text x="{x:.1}" y="{y:.1}" text-anchor="{anchor}" fill="{GREY}">{text}</text>"#
        ));
    }

    pub fn save(&self, path: &Path) -> Result<()> {
        let Self { body, height, .. } = self;
        write_atomically(path, |out| {
            write!(out, r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {height}" "#)?;
            write!(out, r#"width="{WIDTH}" height="{height}" "#)?;
            writeln!(out, r#"font-family="sans-serif" font-size="12" fill="{INK}">"#)?;
            writeln!(out, "<rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n{body}</svg>")
        })
    }

    fn add(&mut self, element: Arguments) {
        self.body += &format!("{element}\n");
    }
}

fn escape(text: &str) -> String {
    // XML has no way to write these at all.
    let is_forbidden = |c: char| c.is_control() || matches!(c, '\u{FFFE}' | '\u{FFFF}');
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace(is_forbidden, "\u{FFFD}")
}
