//! Whole takes with a speech model, which here hears nothing.

use std::sync::Arc;

use tactus_engine::frontend::HOP;
use tactus_engine::{Model, SAMPLE_RATE as RATE, Settings, Tagger};
use tactus_offline::fusion::{Fusion, Method};
use tactus_offline::speech::SpeechModel;
use tactus_synth::{Grid, Groove, Take, band};

#[derive(Debug)]
struct Blank;

impl SpeechModel for Blank {
    fn width(&self) -> usize {
        1
    }

    fn features(&self, samples: &[f32]) -> Vec<f32> {
        vec![0.0; samples.len() / HOP]
    }
}

fn fused(mel_share: f32) -> Model {
    let plain = Model::take().unwrap();
    let mut fusion = Fusion::zeros(Method::LateWeighted, 1, plain.weights().width());
    fusion.values[fusion.share] = mel_share;
    tactus_offline::fuse(&plain, Arc::new(Blank), Arc::new(fusion)).unwrap()
}

fn times(take: &Take, model: &Model) -> Vec<f64> {
    let mut tagger = Tagger::with_model(take.rate, Settings::default(), model).unwrap();
    tagger.feed(&take.samples);
    tagger.finish().beats.iter().map(|beat| beat.time).collect()
}

#[track_caller]
fn assert_same_beats(take: &Take, model: &Model, within: f64) {
    let (plain, deep) = (times(take, &Model::take().unwrap()), times(take, model));
    assert!(plain.len() >= take.beats.len() - 1);
    assert_eq!(plain.len(), deep.len());
    for (plain, deep) in plain.iter().zip(deep) {
        assert!((plain - deep).abs() < within, "{deep} for {plain}");
    }
}

#[test]
fn a_fusion_that_passes_the_log_mel_branch_changes_no_beat_of_a_long_take() {
    assert_same_beats(&band(&Grid::ramp(100.0, 115.0, 140.0), Groove::Rock, RATE), &fused(1.0), 0.002);
}

#[test]
fn the_plain_network_keeps_the_beat_when_the_fused_one_hears_nothing() {
    assert_same_beats(&band(&Grid::steady(110.0, 20.0), Groove::Rock, RATE), &fused(0.0), 0.03);
}
