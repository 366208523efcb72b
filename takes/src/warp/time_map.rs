//! From seconds of a recording to seconds of its warped copy.

/// Before and after an onset, so many seconds keep their speed, so that no consonant is doubled or lost.
const KEPT_SECONDS: [f64; 2] = [0.03, 0.04];
/// The most of the way to a neighbour that each of those may take.
const KEPT_SHARE: f64 = 0.3;

/// Straight lines through points that rise on both axes.
#[derive(Clone, Debug)]
pub struct TimeMap {
    /// There is at least one.
    pub(super) points: Vec<[f64; 2]>,
    /// The stretch before the first and after the last.
    pub(super) ratio: f64,
}

impl TimeMap {
    pub fn output(&self, source: f64) -> f64 {
        self.read(0, source, self.ratio)
    }

    pub fn source(&self, output: f64) -> f64 {
        self.read(1, output, self.ratio.recip())
    }

    fn read(&self, axis: usize, time: f64, outer_slope: f64) -> f64 {
        let after = self.points.partition_point(|point| point[axis] <= time);
        let from = self.points[after.saturating_sub(1)];
        let to = self.points.get(after).filter(|_| after > 0);
        let slope = to.map_or(outer_slope, |to| (to[1 - axis] - from[1 - axis]) / (to[axis] - from[axis]));
        from[1 - axis] + slope * (time - from[axis])
    }

    /// The same at its points and at the `onsets`, with all the stretching moved away from them, into vowels and rests.
    pub(super) fn sparing(&self, onsets: &[f64]) -> Self {
        let is_apart = |onset: &&f64| {
            let next =
                self.points.get(self.points.partition_point(|point| point[0] < **onset - KEPT_SECONDS[0]));
            next.is_none_or(|point| point[0] > **onset + KEPT_SECONDS[0])
        };
        let mut anchors = self.points.clone();
        anchors.extend(onsets.iter().filter(is_apart).map(|&onset| [onset, self.output(onset)]));
        anchors.sort_by(|one, other| one[0].total_cmp(&other[0]));
        let mut points = Vec::new();
        for (index, &[source, output]) in anchors.iter().enumerate() {
            for (neighbour, reach) in
                [(index.wrapping_sub(1), -KEPT_SECONDS[0]), (index + 1, KEPT_SECONDS[1])]
            {
                let room = anchors
                    .get(neighbour)
                    .map_or(f64::MAX, |own| (own[0] - source).abs().min((own[1] - output).abs()));
                let reach = reach.clamp(-KEPT_SHARE * room, KEPT_SHARE * room);
                points.push([source + reach, output + reach]);
            }
        }
        Self { points, ratio: self.ratio }
    }
}
