//! The flags that bring a speech model into `tag`.

use std::ops::ControlFlow;
use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use tactus_deep::{DEFAULT_SPEECH_MODEL, Deep, Download};
use tactus_engine::Model;

use crate::console::Console;

#[derive(Args)]
#[command(next_help_heading = "Deep tagging")]
pub struct Depth {
    /// Let a speech model hear the voice too; far slower, and downloads 380 MB the first time
    #[arg(long)]
    deep: bool,
    /// A wav2vec 2.0 or HuBERT model: its name on the Hugging Face hub, or a folder
    #[arg(long, value_name = "MODEL", requires = "deep", default_value = DEFAULT_SPEECH_MODEL)]
    speech_model: String,
    /// The fusion for another speech model, from `cargo xtask train-fusion`
    #[arg(long, value_name = "FILE", requires = "deep")]
    fusion: Option<PathBuf>,
}

impl Depth {
    /// `model`, with the speech model if that was asked for.
    pub fn apply(&self, model: Model, console: &Console) -> Result<Model> {
        if !self.deep {
            return Ok(model);
        }
        let mut bar = None;
        let progress = |Download { done, total }| {
            let message = || format!("downloading {}", self.speech_model);
            let bar = bar.get_or_insert_with(|| console.progress(0).with_message(message()));
            bar.set_length(total.unwrap_or(done));
            bar.set_position(done);
            ControlFlow::Continue(())
        };
        let deep = match &self.fusion {
            Some(fusion) => Deep::load_with_fusion(&self.speech_model, fusion, progress),
            None => Deep::load(&self.speech_model, progress),
        };
        bar.inspect(|bar| bar.finish_and_clear());
        Ok(deep?.fuse(&model)?)
    }
}
