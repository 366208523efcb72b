//! `cargo xtask average`: the mean of several checkpoints of one run, which suits new singers better than the last.

use std::path::PathBuf;

use anyhow::{Result, ensure};
use tactus_engine::math::add_scaled;
use tactus_engine::network::Weights;
use tactus_takes::write_atomically;
use tactus_train::export::to_onnx;

use crate::train::read_model;

#[derive(clap::Args)]
pub struct Args {
    #[arg(required = true, value_name = "ONNX")]
    models: Vec<PathBuf>,
    #[arg(long, value_name = "ONNX")]
    out: PathBuf,
}

pub fn run(args: &Args) -> Result<()> {
    let mut mean = Weights::zeros(&read_model(&args.models[0])?.shape());
    for path in &args.models {
        let model = read_model(path)?;
        ensure!(model.shape() == mean.shape(), "{}: its shape is not the first model's", path.display());
        add_scaled(&mut mean.values, &model.values, (args.models.len() as f32).recip());
    }
    Ok(write_atomically(&args.out, |file| file.write_all(&to_onnx(&mean)))?)
}
