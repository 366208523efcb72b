//! A run's whole state in one file, from which it goes on exactly as if never stopped.

use std::path::Path;
use std::{fs, io};

use tactus_engine::network::Weights;
use tactus_takes::{Result, write_atomically};

use crate::in_file;
use crate::optimiser::Optimiser;

pub struct Checkpoint {
    pub weights: Weights,
    /// A running mean of the weights, which is steadier than they are and is what gets exported.
    pub average: Weights,
    pub optimiser: Optimiser,
}

impl Checkpoint {
    pub fn new(weights: Weights) -> Self {
        Self { average: weights.clone(), optimiser: Optimiser::new(weights.values.len()), weights }
    }

    pub fn save(&self, path: &Path) -> Result<()> {
        let parts =
            [&self.weights.values, &self.average.values, &self.optimiser.momentum, &self.optimiser.power];
        let values = parts.into_iter().flatten().flat_map(|value| value.to_le_bytes());
        let bytes: Vec<u8> = self.optimiser.steps.to_le_bytes().into_iter().chain(values).collect();
        write_atomically(path, |file| file.write_all(&bytes))
    }

    /// Takes on the state that [`Self::save`] wrote for a network of the same shape.
    pub fn restore(&mut self, path: &Path) -> Result<()> {
        let bytes = fs::read(path).map_err(|cause| in_file(path, cause))?;
        let words = bytes.as_chunks::<4>().0;
        if words.len() != 1 + 4 * self.weights.values.len() {
            return Err(in_file(path, io::Error::other("the checkpoint is for a network of another size")));
        }
        self.optimiser.steps = u32::from_le_bytes(words[0]);
        let Optimiser { momentum, power, .. } = &mut self.optimiser;
        let parts = [&mut self.weights.values, &mut self.average.values, momentum, power];
        for (value, word) in parts.into_iter().flatten().zip(&words[1..]) {
            *value = f32::from_le_bytes(*word);
        }
        Ok(())
    }
}
