//! Any bytes give an error or a network.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let _ = tactus_engine::Model::from_onnx(bytes);
    let _ = tactus_engine::detector::Network::from_onnx(bytes);
});
