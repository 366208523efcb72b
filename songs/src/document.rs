//! The JSON of a song or a set list, with one key that says which it is, and its version.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use serde::de::DeserializeOwned;
use serde_json::Value;
use tactus_takes::Cause;

pub struct Kind {
    pub name: &'static str,
    pub key: &'static str,
    pub version: u64,
}

impl Kind {
    pub fn unpack<T: DeserializeOwned>(&self, document: &Value) -> Result<T, Cause> {
        let Self { name, key, version } = *self;
        let problem = match document[key].as_u64() {
            None => format!("it is not a {name}: it has no \"{key}\": {version}"),
            Some(own) if own > version => format!("the {name} is from a later Tactus"),
            Some(_) => match T::deserialize(document) {
                Ok(contents) => return Ok(contents),
                Err(error) => format!("the {name} is damaged: {error}"),
            },
        };
        Err(Cause::Invalid(problem))
    }
}

pub fn parse(bytes: &[u8]) -> Result<Value, Cause> {
    let text = str::from_utf8(bytes).ok().filter(|text| !text.contains('\0'));
    let text = text.ok_or_else(|| Cause::Invalid("it is not text in UTF-8".into()))?;
    serde_json::from_str(text.trim_start_matches('\u{feff}'))
        .map_err(|error| Cause::Invalid(format!("its JSON is broken: {error}")))
}

pub fn read(path: &Path, most_bytes: usize) -> Result<Vec<u8>, Cause> {
    let mut bytes = Vec::new();
    File::open(path)?.take(most_bytes as u64 + 1).read_to_end(&mut bytes)?;
    check_size(bytes.len(), most_bytes).map(|()| bytes)
}

pub fn check_size(bytes: usize, most: usize) -> Result<(), Cause> {
    if bytes > most {
        Err(Cause::Limit(format!("it is larger than the limit of {} MB", most >> 20)))
    } else {
        Ok(())
    }
}

/// Bytes as a string in Base64.
pub mod base64 {
    use base64::prelude::{BASE64_STANDARD, Engine};
    use serde::de::Error;
    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    pub struct Bytes(pub Vec<u8>);

    impl Serialize for Bytes {
        fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
            to.serialize_str(&BASE64_STANDARD.encode(&self.0))
        }
    }

    impl<'de> Deserialize<'de> for Bytes {
        fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
            BASE64_STANDARD
                .decode(String::deserialize(from)?)
                .map(Self)
                .map_err(|_| Error::custom("its Base64 is broken"))
        }
    }
}
