//! A take's seconds on the screen.

use egui::Rangef;

/// Room at the sides, so that a beat on the first sample can be seen and grabbed.
pub const MARGIN: f32 = 14.0;

/// Seconds to points and back.
#[derive(Clone, Copy)]
pub struct Scale {
    pub x: Rangef,
    pub left: f64,
    pub span: f64,
}

impl Scale {
    pub fn x_of(self, time: f64) -> f32 {
        self.x.min + self.x.span() * ((time - self.left) / self.span) as f32
    }

    pub fn time_at(self, x: f32) -> f64 {
        self.left + self.span * f64::from((x - self.x.min) / self.x.span())
    }

    pub fn shows(self, time: f64) -> bool {
        self.x.expand(2.0 * MARGIN).contains(self.x_of(time))
    }
}

pub fn clock(seconds: f64) -> String {
    format!("{}:{:02}", seconds as u64 / 60, seconds as u64 % 60)
}
