//! A safetensors file read a tensor at a time, so that layers that are not run cost no memory.

use std::collections::HashMap;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use half::{bf16, f16};
use safetensors::Dtype;
use safetensors::tensor::{Metadata, TensorInfo};

use crate::Error;

const MAX_HEADER_BYTES: u64 = 1 << 24;

pub struct Tensors {
    path: PathBuf,
    file: File,
    data_start: u64,
    /// By name, without the prefix that a model with a head on it has.
    index: HashMap<String, TensorInfo>,
}

impl Tensors {
    pub fn open(path: &Path) -> Result<Self, Error> {
        let open = || -> Result<Self, Box<dyn std::error::Error>> {
            let (mut file, mut length) = (File::open(path)?, [0; 8]);
            let damaged = "cut off, or not a safetensors file; delete it and get it again";
            file.read_exact(&mut length).map_err(|_| damaged)?;
            let (length, mut header) = (u64::from_le_bytes(length).min(MAX_HEADER_BYTES), Vec::new());
            (&file).take(length).read_to_end(&mut header)?;
            let metadata: Metadata = serde_json::from_slice(&header).map_err(|_| damaged)?;
            let data_start = 8 + length;
            let data_end = metadata.tensors().values().map(|info| info.data_offsets.1 as u64).max();
            if file.metadata()?.len().checked_sub(data_start) != data_end {
                return Err(damaged.into());
            }
            let index = metadata.tensors().into_iter().map(|(name, info)| {
                (name.trim_start_matches("wav2vec2.").trim_start_matches("hubert.").to_owned(), info.clone())
            });
            Ok(Self { path: path.to_owned(), file, data_start, index: index.collect() })
        };
        open().map_err(Error::in_file(path))
    }

    pub fn has(&self, name: &str) -> bool {
        self.index.contains_key(name)
    }

    pub fn read(&self, name: &str, shape: &[usize]) -> Result<Vec<f32>, Error> {
        let read = || -> Result<Vec<f32>, Box<dyn std::error::Error>> {
            let info = self.index.get(name).filter(|info| info.shape == shape);
            let info = info.ok_or_else(|| format!("it has no tensor {name} of shape {shape:?}"))?;
            let (start, end) = info.data_offsets;
            let size = shape.iter().try_fold(info.dtype.size(), |size, &length| size.checked_mul(length));
            let size = size.filter(|&size| end.checked_sub(start) == Some(size));
            let mut bytes = vec![0; size.ok_or_else(|| format!("{name} is not as long as its shape says"))?];
            (&self.file).seek(SeekFrom::Start(self.data_start + start as u64))?;
            (&self.file).read_exact(&mut bytes)?;
            let halves = bytes.as_chunks::<2>().0.iter();
            Ok(match info.dtype {
                Dtype::F32 => bytes.as_chunks().0.iter().map(|&word| f32::from_le_bytes(word)).collect(),
                Dtype::F16 => halves.map(|&half| f16::from_le_bytes(half).to_f32()).collect(),
                Dtype::BF16 => halves.map(|&half| bf16::from_le_bytes(half).to_f32()).collect(),
                other => return Err(format!("{name} holds {other:?}, where floats are needed").into()),
            })
        };
        read().map_err(Error::in_file(&self.path))
    }
}
