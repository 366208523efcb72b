//! Deng's adapters: a few trainable values, which fold into the weights of a network that is left as it is.

use std::ops::Range;
use std::str::FromStr;

use serde::{Deserialize, Serialize};
use tactus_engine::math::add_scaled;
use tactus_engine::network::{Block, Layer, Weights};
use tactus_takes::Cause;

use super::Plan;
use crate::random::{Draw, Rng};

/// The rank of a LoRA update, and the channels in a residual adapter's bottleneck.
const RANK: usize = 4;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Method {
    Residual,
    #[default]
    Lhuc,
    Bias,
    Lora,
    Full,
}

impl Method {
    pub const ALL: [Self; 5] = [Self::Residual, Self::Lhuc, Self::Bias, Self::Lora, Self::Full];

    /// Its name on the command line.
    pub fn name(self) -> &'static str {
        self.facts().0
    }

    pub fn description(self) -> &'static str {
        self.facts().1
    }

    pub(super) fn learning_rate(self) -> f32 {
        self.facts().2
    }

    fn facts(self) -> (&'static str, &'static str, f32) {
        match self {
            Self::Residual => ("residual", "A small gated block after the layer", 1e-3),
            Self::Lhuc => ("lhuc", "A gain for each hidden channel", 2e-2),
            Self::Bias => ("bias", "A shift for each hidden channel", 1.5e-2),
            Self::Lora => ("lora", "A change of low rank to the layer's matrix", 1e-3),
            Self::Full => ("full", "Every weight of every layer", 1e-4),
        }
    }
}

impl FromStr for Method {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let found = Self::ALL.into_iter().find(|method| method.name() == name);
        found.ok_or_else(|| format!("the methods are {}", Self::ALL.map(Self::name).join(", ")))
    }
}

/// How some of an adapter's values change the network.
enum Part {
    /// They are added to these weights. They start as noise of this deviation.
    Shift(Range<usize>, f32),
    /// Each sets the gain, from 0 to 2, of one of the layer's inputs.
    Scale(Layer),
    /// A row of [`RANK`] for each input, then [`RANK`] rows of outputs. Their product is added to the matrix.
    LowRank(Layer),
}

impl Part {
    fn size(&self) -> usize {
        match self {
            Self::Shift(weights, _) => weights.len(),
            Self::Scale(layer) => layer.inputs,
            Self::LowRank(layer) => RANK * (layer.inputs + layer.outputs),
        }
    }
}

pub struct Adapter {
    /// The base network, with an empty block for each residual adapter.
    host: Weights,
    parts: Vec<Part>,
}

impl Adapter {
    pub fn new(base: &Weights, plan: Plan) -> Result<Self, Cause> {
        let last = base.blocks.len();
        let layers: Vec<usize> = plan.layer.map_or((0..=last).collect(), |layer| vec![layer]);
        if let Some(layer) = layers.iter().find(|&&layer| layer > last) {
            return Err(Cause::Invalid(format!("there is no layer {layer}: they run from 0 to {last}")));
        }
        let each = |part: fn(Layer) -> Part, of_block: fn(&Block) -> Layer| {
            let pick =
                |layer: &usize| layer.checked_sub(1).map_or(base.embed, |at| of_block(&base.blocks[at]));
            layers.iter().map(pick).map(part).collect()
        };
        let parts = match plan.method {
            Method::Residual => return Ok(Self::residual(base, &layers)),
            Method::Lhuc => each(Part::Scale, |block| block.project),
            Method::Bias => each(|layer| Part::Shift(layer.bias(), 0.0), |block| block.convolve),
            Method::Lora => each(Part::LowRank, |block| block.convolve),
            Method::Full => vec![Part::Shift(0..base.values.len(), 0.0)],
        };
        Ok(Self { host: base.clone(), parts })
    }

    /// After each of `layers`, a block that reads one frame and uses only [`RANK`] of its channels.
    fn residual(base: &Weights, layers: &[usize]) -> Self {
        let places: Vec<usize> = layers.iter().enumerate().map(|(earlier, layer)| layer + earlier).collect();
        let mut shape = base.shape();
        places.iter().for_each(|&place| shape.taps.insert(place, vec![0]));
        let mut host = Weights::zeros(&shape);

        let (mut kept, mut parts) = (vec![host.patch, host.embed], Vec::new());
        for (place, &Block { convolve, project, .. }) in host.blocks.iter().enumerate() {
            if !places.contains(&place) {
                kept.extend([convolve, project]);
                continue;
            }
            // The rows of values and of gates alternate, and the biases follow as one more pair.
            let rows = (convolve.matrix().start..convolve.bias().end).step_by(shape.hidden);
            parts.extend(rows.map(|row| Part::Shift(row..row + RANK, (shape.width as f32).sqrt().recip())));
            parts.push(Part::Shift(project.matrix().start..project.matrix().start + RANK * shape.width, 0.0));
        }
        kept.push(host.heads);
        for ((_, old), new) in base.layers().into_iter().zip(kept) {
            let whole = |layer: Layer| layer.matrix().start..layer.bias().end;
            host.values[whole(new)].copy_from_slice(&base.values[whole(old)]);
        }
        Self { host, parts }
    }

    /// How many values it has.
    pub fn size(&self) -> usize {
        self.parts.iter().map(Part::size).sum()
    }

    /// Values that change nothing, and from which it can learn.
    pub fn fresh(&self, rng: &mut Rng) -> Vec<f32> {
        let mut values = vec![0.0; self.size()];
        for (part, own) in self.spans() {
            let (count, deviation) = match part {
                Part::Shift(_, deviation) if *deviation > 0.0 => (own.len(), *deviation),
                Part::LowRank(layer) => (RANK * layer.inputs, (layer.inputs as f32).sqrt().recip()),
                _ => continue,
            };
            values[own][..count].fill_with(|| deviation * rng.normal());
        }
        values
    }

    /// The adapted network.
    pub fn fold(&self, values: &[f32]) -> Weights {
        let mut weights = self.host.clone();
        for (part, own) in self.spans() {
            let values = &values[own];
            match part {
                Part::Shift(range, _) => add_scaled(&mut weights.values[range.clone()], values, 1.0),
                Part::Scale(layer) => {
                    for (row, value) in weights.values[layer.matrix()].chunks_mut(layer.outputs).zip(values) {
                        let gain = 1.0 + value.tanh();
                        row.iter_mut().for_each(|weight| *weight *= gain);
                    }
                }
                Part::LowRank(layer) => {
                    let (down, up) = values.split_at(RANK * layer.inputs);
                    let rows = weights.values[layer.matrix()].chunks_mut(layer.outputs);
                    for (row, down) in rows.zip(down.chunks(RANK)) {
                        up.chunks(layer.outputs).zip(down).for_each(|(up, &down)| add_scaled(row, up, down));
                    }
                }
            }
        }
        weights
    }

    /// From the `gradient` at the weights that [`Self::fold`] gave to that at `values`.
    pub fn unfold(&self, values: &[f32], gradient: &[f32]) -> Vec<f32> {
        let dot = |one: &[f32], other: &[f32]| one.iter().zip(other).map(|(a, b)| a * b).sum::<f32>();
        let mut derivatives = vec![0.0; values.len()];
        for (part, own) in self.spans() {
            let (values, derivatives) = (&values[own.clone()], &mut derivatives[own]);
            match part {
                Part::Shift(range, _) => derivatives.copy_from_slice(&gradient[range.clone()]),
                Part::Scale(layer) => {
                    let weights = self.host.values[layer.matrix()].chunks(layer.outputs);
                    let rows = weights.zip(gradient[layer.matrix()].chunks(layer.outputs));
                    for ((derivative, value), (weights, row)) in derivatives.iter_mut().zip(values).zip(rows)
                    {
                        *derivative = dot(weights, row) * (1.0 - value.tanh().powi(2));
                    }
                }
                Part::LowRank(layer) => {
                    let (down, up) = values.split_at(RANK * layer.inputs);
                    let (at_down, at_up) = derivatives.split_at_mut(down.len());
                    for (input, row) in gradient[layer.matrix()].chunks(layer.outputs).enumerate() {
                        let ups = up.chunks(layer.outputs).zip(at_up.chunks_mut(layer.outputs));
                        for (at, (up, at_up)) in (input * RANK..).zip(ups) {
                            at_down[at] = dot(row, up);
                            add_scaled(at_up, row, down[at]);
                        }
                    }
                }
            }
        }
        derivatives
    }

    /// Each part, with where its values lie.
    fn spans(&self) -> impl Iterator<Item = (&Part, Range<usize>)> {
        self.parts.iter().scan(0, |end, part| {
            *end += part.size();
            Some((part, *end - part.size()..*end))
        })
    }
}

#[cfg(test)]
mod tests {
    use tactus_engine::network::{Pass, Shape};

    use super::*;
    use crate::optimiser::initial_weights;

    fn each_adapter(mut check: impl FnMut(&Weights, &Adapter, Plan, &mut Rng)) {
        let rng = &mut Rng::with_seed(1);
        let base =
            initial_weights(&Shape { width: 32, hidden: 16, taps: vec![vec![0, -1], vec![0, 2]] }, rng);
        for method in Method::ALL {
            for layer in [Some(0), Some(1), Some(2), None] {
                let plan = Plan { method, layer };
                check(&base, &Adapter::new(&base, plan).unwrap(), plan, rng);
            }
        }
        assert!(Adapter::new(&base, Plan { layer: Some(3), ..Plan::default() }).is_err());
    }

    #[test]
    fn a_fresh_adapter_changes_nothing_and_a_moved_one_does() {
        each_adapter(|base, adapter, plan, rng| {
            let frames: Vec<_> = (0..12).map(|_| std::array::from_fn(|_| rng.f32())).collect();
            let run = |weights: &Weights| Pass::default().run(weights, &frames, None).to_vec();
            let mut values = adapter.fresh(rng);
            assert!(run(&adapter.fold(&values)) == run(base), "{plan:?}");
            values.iter_mut().for_each(|value| *value += 0.1);
            assert!(run(&adapter.fold(&values)) != run(base), "{plan:?}");
        });
    }

    #[test]
    fn the_gradient_matches_finite_differences() {
        each_adapter(|_, adapter, plan, rng| {
            let mut noise = |count: usize| (0..count).map(|_| rng.normal()).collect::<Vec<_>>();
            let (values, gradient) = (noise(adapter.size()), noise(adapter.host.values.len()));
            let derivatives = adapter.unfold(&values, &gradient);
            let norm = derivatives.iter().map(|derivative| derivative * derivative).sum::<f32>().sqrt();
            let loss_after = |step: f32| {
                let mut moved = values.clone();
                add_scaled(&mut moved, &derivatives, step / norm);
                adapter.fold(&moved).values.iter().zip(&gradient).map(|(a, b)| f64::from(a * b)).sum::<f64>()
            };
            let measured = (loss_after(0.05) - loss_after(-0.05)) as f32 / 0.1;
            assert!((measured / norm - 1.0).abs() < 0.01, "{plan:?}: {measured} for {norm}");
        });
    }
}
