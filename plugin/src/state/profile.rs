//! A singer's profile, as a project keeps it.

use base64::prelude::{BASE64_STANDARD, Engine};
use tactus_engine::Model;
use tactus_takes::Cause;
use tactus_train::teach::Profile;

use super::job::Reporter;
use super::persisted::Persist;

pub struct LoadedProfile {
    pub profile: Profile,
    /// Made in advance, so that swapping them in is quick. `None` until a profile that was taught on the models of
    /// another release has been taught again.
    pub models: Option<Models>,
    /// The profile's file in Base64, as a JSON string.
    json: String,
}

pub struct Models {
    pub live: Model,
    pub take: Model,
}

impl LoadedProfile {
    pub fn new(profile: Profile) -> Result<Self, Cause> {
        let models = match profile.is_stale() {
            true => None,
            false => Some(Models { live: profile.live_model()?, take: profile.take_model()? }),
        };
        Ok(Self { json: format!("\"{}\"", BASE64_STANDARD.encode(profile.to_bytes())), profile, models })
    }

    /// Takes seconds if the profile was taught on the models of another release.
    pub(super) fn refreshed(mut profile: Profile, reporter: &Reporter) -> Result<Self, Cause> {
        profile.refresh(|share| reporter.report(share))?;
        Self::new(profile)
    }
}

impl Persist for LoadedProfile {
    const UNDO_STEPS: usize = 10;

    fn from_json(json: &str) -> Result<Self, String> {
        let bytes =
            serde_json::from_str::<String>(json).ok().and_then(|text| BASE64_STANDARD.decode(text).ok());
        let bytes = bytes.ok_or("the profile is damaged: it is not Base64")?;
        let loaded = Profile::from_bytes(&bytes).and_then(Self::new).map_err(|cause| cause.to_string())?;
        Ok(Self { json: json.into(), ..loaded })
    }

    fn to_json(&self) -> String {
        self.json.clone()
    }
}
