use std::sync::LazyLock;

use tactus_engine::{Model, SAMPLE_RATE, Settings, Tagger};
use tactus_synth::{Grid, Groove, Note, Singer, Take, band};
use tactus_takes::Beat;
use tactus_takes::score::f_measure;

use super::*;

static LOOP: LazyLock<Take> =
    LazyLock::new(|| band(&Grid::steady(110.0, 24.0), Groove::Backbeat, SAMPLE_RATE));
/// A user who feels the beat 90 ms before the drums.
static EARLY: LazyLock<Taught> =
    LazyLock::new(|| teach("Анна \"1\"", &lesson(-0.09), Plan::default(), go_on).unwrap());

fn go_on(_: f32) -> ControlFlow<()> {
    ControlFlow::Continue(())
}

fn beats(shift: f64, span: std::ops::Range<f64>) -> Vec<Beat> {
    let beats = LOOP.beats.iter().filter(|beat| span.contains(&beat.time));
    beats.map(|beat| Beat { time: beat.time + shift, place: Some(beat.place) }).collect()
}

fn lesson(shift: f64) -> Lesson {
    Lesson::new(&LOOP.samples, SAMPLE_RATE, &beats(shift, 3.0..13.0)).unwrap()
}

/// The beats after the lesson.
fn tag(model: &Model) -> Vec<f64> {
    let mut tagger = Tagger::with_model(SAMPLE_RATE, Settings::default(), model).unwrap();
    tagger.feed(&LOOP.samples);
    tagger.finish().beats.iter().map(|beat| beat.time).filter(|time| (13.3..23.2).contains(time)).collect()
}

fn score(model: &Model, shift: f64) -> f64 {
    f_measure(&beats(shift, 13.3..23.2).iter().map(|beat| beat.time).collect::<Vec<_>>(), &tag(model))
}

#[test]
fn a_lesson_moves_the_beats_after_it_and_gives_its_tempo_and_meter() {
    assert!(EARLY.live.is_real() && EARLY.take.is_real(), "{:?} {:?}", EARLY.live, EARLY.take);
    assert!(score(&Model::take().unwrap(), -0.09) < 0.5);
    for model in [EARLY.profile.live_model(), EARLY.profile.take_model()] {
        assert!(score(&model.unwrap(), -0.09) > 0.9);
    }
    let Hints { tempo, meter } = EARLY.profile.hints();
    assert_eq!((tempo.map(f64::round), meter), (Some(110.0), Some(4)));
}

#[test]
fn a_lag_is_measured_and_removed() {
    let base = Model::take().unwrap();
    let measure = |shift| lag::measure(base.weights(), &lesson(shift).clips());
    assert!((measure(-0.04) - measure(0.0) - 0.04).abs() < 0.01);

    let moved = Tuning { lag: 0.1, ..Tuning::default() }.apply(&base).unwrap();
    let lead = tag(&base)[3] - tag(&moved)[3];
    assert!((lead - 6.0 / 110.0).abs() < 0.005, "{lead} s");
}

#[test]
fn without_a_gain_the_model_stays_as_it_was() {
    // With no weights but the last biases, no adapter reaches the outputs.
    let mut deaf = Model::live().unwrap().weights().clone();
    deaf.values.fill(0.0);
    let deaf = Model::from_weights(deaf);
    let (tuning, gain) = Tuning::learn(&deaf, &lesson(0.0), Plan::default(), &mut go_on).unwrap();
    assert!(!gain.is_real(), "{gain:?}");
    assert!(tuning.apply(&deaf).unwrap().weights() == deaf.weights());
}

#[test]
fn a_taught_tempo_settles_the_octave_of_a_take() {
    // Even notes at 160 BPM are as well counted at 80.
    let notes: Vec<Note> = (0..60_u8)
        .map(|note| {
            let start = 0.5 + f64::from(note) * 60.0 / 160.0;
            Note::new(
                start,
                start + 50.0 / 160.0,
                [60.0, 62.0, 64.0, 62.0, 67.0, 65.0, 64.0, 62.0][usize::from(note % 8)],
            )
        })
        .collect();
    let samples = Singer::new(0).sing(&notes, 28.0, SAMPLE_RATE);
    for bpm in [80.0, 160.0] {
        let tuning = Tuning { hints: Hints { tempo: Some(bpm), meter: None }, ..Tuning::default() };
        let model = tuning.apply(&Model::take().unwrap()).unwrap();
        let mut tagger = Tagger::with_model(SAMPLE_RATE, Settings::default(), &model).unwrap();
        tagger.feed(&samples);
        let beats = tagger.finish().beats.len() as f64;
        assert!((beats - 60.0 * bpm / 160.0).abs() < 4.0, "{beats} beats, taught {bpm} BPM");
    }
}

#[test]
fn progress_rises_and_can_cancel() {
    let mut shares = Vec::new();
    let outcome = teach("", &lesson(-0.09), Plan::default(), |share| {
        shares.push(share);
        if shares.len() < 4 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    });
    assert!(matches!(outcome, Err(Cause::Cancelled)));
    assert!(shares.len() == 4 && shares.is_sorted_by(|earlier, later| earlier < later));
}

#[test]
fn a_lesson_that_needs_no_adapter_is_quick_and_can_cancel() {
    let (base, lesson, mut calls) = (Model::take().unwrap(), lesson(0.0), 0);
    let mut count = |share| {
        calls += 1;
        go_on(share)
    };
    let (tuning, _) = Tuning::learn(&base, &lesson, Plan::default(), &mut count).unwrap();
    assert!(tuning.adapter.is_empty() && calls <= 2, "{calls} reports of progress");
    let outcome = Tuning::learn(&base, &lesson, Plan::default(), &mut |_| ControlFlow::Break(()));
    assert!(matches!(outcome, Err(Cause::Cancelled)));
}

#[test]
fn a_lesson_that_cannot_be_learned_says_why() {
    let every = |period: f64| (0..12).map(|n| Beat { time: period * f64::from(n), place: None }).collect();
    let silence = vec![0.0; LOOP.samples.len()];
    for (audio, beats, reason) in [
        (&LOOP.samples, Vec::new(), "0 lie within the audio"),
        (&LOOP.samples, beats(0.0, 0.0..2.0), "needs 8 even beats in a row, and 4 lie"),
        (&LOOP.samples, beats(100.0, 0.0..10.0), "0 lie within the audio"),
        (&LOOP.samples, every(0.2), "run at 300 BPM"),
        (&LOOP.samples, every(f64::NAN), "0 lie within the audio"),
        (&silence, every(0.5), "silent"),
    ] {
        let message = Lesson::new(audio, SAMPLE_RATE, &beats).unwrap_err().to_string();
        assert!(message.contains(reason), "{message}");
    }
}

#[test]
fn a_profile_comes_back_from_its_bytes() {
    let bytes = EARLY.profile.to_bytes();
    let profile = Profile::from_bytes(&bytes).unwrap();
    assert_eq!((profile.name(), profile.is_stale()), ("Анна \"1\"", false));
    assert_eq!(tag(&profile.take_model().unwrap()), tag(&EARLY.profile.take_model().unwrap()));
    assert!(profile.tunings[0].adapter == EARLY.profile.tunings[0].adapter);
}

#[test]
fn a_damaged_foreign_or_newer_profile_is_refused() {
    let good = EARLY.profile.to_bytes();
    let with = |old: &str, new: &str| {
        let at = good.windows(old.len()).position(|window| window == old.as_bytes()).unwrap();
        [&good[..at], new.as_bytes(), &good[at + new.len()..]].concat()
    };
    let mut flipped = good.clone();
    flipped[good.len() / 2] ^= 1;
    for (bytes, reason) in [
        (Vec::new(), "not a Tactus profile"),
        (b"\x02\0\0\0\0\0\0\0{}".to_vec(), "not a Tactus profile"),
        (vec![0xFF; 64], "not a Tactus profile"),
        (good[..good.len() - 1].to_vec(), "damaged: it is cut off"),
        (flipped, "damaged: its checksum"),
        (with(r#"version\":1"#, r#"version\":2"#), "needs a newer Tactus"),
        (with(r#"meter\":4"#, r#"meter\":0"#), "damaged: its values"),
        (with("lhuc", "xxxx"), "damaged: its header"),
    ] {
        let message = Profile::from_bytes(&bytes).unwrap_err().to_string();
        assert!(message.contains(reason), "{reason}: {message}");
    }
}

#[test]
fn a_profile_outlives_the_model_that_it_was_taught_on() {
    let mut profile = EARLY.profile.clone();
    profile.tunings[1] = Tuning { base: "earlier".to_owned(), adapter: vec![1.0; 3], ..Tuning::default() };
    let mut profile = Profile::from_bytes(&profile.to_bytes()).unwrap();
    assert!(profile.is_stale());
    profile.refresh(go_on).unwrap();
    assert!(!profile.is_stale() && score(&profile.take_model().unwrap(), -0.09) > 0.9);
}

#[test]
fn a_profile_keeps_only_so_much_of_a_long_lesson() {
    let whole = Lesson::new(&LOOP.samples, SAMPLE_RATE, &beats(0.0, 0.0..24.0)).unwrap();
    let kept = vec![whole; 20].into_iter().reduce(Lesson::and).unwrap().abridged(60.0);
    assert!((50.0..=60.0).contains(&kept.seconds()), "{}", kept.seconds());
}
