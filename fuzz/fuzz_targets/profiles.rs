//! Any bytes give an error, or a profile that survives being written and read again.
#![no_main]

use tactus_train::teach::Profile;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(profile) = Profile::from_bytes(bytes) else { return };
    assert_eq!(Profile::from_bytes(&profile.to_bytes()).unwrap().name(), profile.name());
});
