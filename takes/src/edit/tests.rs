use tactus_engine::{Evidence, SAMPLE_RATE, Tagger};
use tactus_synth::the_loop;

use super::*;

/// Ten beats at 120 BPM from 1 s on, the first a pickup.
fn steady() -> Tags {
    let tag =
        |index: u8| Tag { time: 1.0 + 0.5 * f64::from(index), place: (index + 3) % 4 + 1, confidence: 0.9 };
    Tags { duration: 7.0, meter: 4, beats: (0..10).map(tag).collect(), ..Tags::default() }
}

fn times(tags: &Tags) -> Vec<f64> {
    tags.beats.iter().map(|tag| tag.time).collect()
}

fn places(tags: &Tags) -> Vec<u8> {
    tags.beats.iter().map(|tag| tag.place).collect()
}

fn edited(edit: Edit) -> Tags {
    let mut tags = steady();
    edit.apply(&mut tags, &mut Corrections::default());
    tags
}

#[test]
fn edits_renumber_as_a_musician_would() {
    assert_eq!(places(&edited(Edit::Add(2.25))), [4, 1, 2, 3, 4, 1, 2, 3, 4, 1, 2]);
    assert_eq!(places(&edited(Edit::Add(0.5)))[..3], [3, 4, 1]);
    assert_eq!(places(&edited(Edit::Delete(1.0))), [1, 2, 3, 4, 1, 2, 3, 4, 1]);
    assert_eq!(places(&edited(Edit::NewBar(2.5))), [4, 1, 2, 1, 2, 3, 4, 1, 2, 3]);
    assert_eq!(places(&edited(Edit::Meter(None, 3))), [3, 1, 2, 3, 1, 2, 3, 1, 2, 3]);
    assert_eq!(places(&edited(Edit::Meter(Some(1.4..3.6), 5))), [4, 1, 2, 3, 4, 5, 1, 2, 3, 4]);
    let (half, double) = (edited(Edit::Halve(None)), edited(Edit::Double(None)));
    assert_eq!((times(&half), places(&half)), (vec![1.5, 2.5, 3.5, 4.5, 5.5], vec![1, 2, 3, 4, 1]));
    assert_eq!((&times(&double)[..3], &places(&double)[..3]), (&[1.0, 1.25, 1.5][..], &[3, 4, 1][..]));
}

/// Bars of four at 100 BPM, but the second has three beats, of which the last lies half-way between two true ones.
fn with_a_beat_missed() -> Tags {
    let times = [0.6, 1.2, 1.8, 2.4, 3.0, 3.6, 4.5, 5.4, 6.0, 6.6, 7.2, 7.8, 8.4];
    let tag = |(time, place)| Tag { time, place, confidence: 0.9 };
    let beats = times.into_iter().zip([1, 2, 3, 4, 1, 2, 3, 1, 2, 3, 4, 1, 2]).map(tag).collect();
    Tags { duration: 9.0, meter: 4, beats, ..Tags::default() }
}

#[test]
fn adding_a_missed_beat_evens_its_bar_out() {
    for after in [3.6, 4.5] {
        let mut tags = with_a_beat_missed();
        Edit::AddAfter(after).apply(&mut tags, &mut Corrections::default());
        assert!(tags.tempo_curve().all(|(_, bpm)| (bpm - 100.0).abs() < 0.01), "{:?}", times(&tags));
        assert_eq!(places(&tags)[4..9], [1, 2, 3, 4, 1]);
    }
}

#[test]
fn an_odd_bar_is_doubtful_until_it_is_meant_and_the_worst_bar_comes_first() {
    let (mut tags, mut corrections) = (with_a_beat_missed(), Corrections::default());
    [(1, 0.6), (2, 0.75), (8, 0.1), (9, 0.2)]
        .into_iter()
        .for_each(|(beat, own)| tags.beats[beat].confidence = own);
    let found = |tags: &Tags, own: &Corrections| {
        Vec::from_iter(doubts(tags, own).into_iter().map(|own| (own.beats, own.is_odd)))
    };
    assert_eq!(found(&tags, &corrections), [(7..11, false), (4..7, true), (0..4, false)]);
    Edit::NewBar(5.4).apply(&mut tags, &mut corrections);
    assert_eq!(found(&tags, &corrections), [(7..11, false), (0..4, false)]);
}

#[test]
fn doubling_bars_of_two_keeps_their_downbeats() {
    let (mut tags, mut corrections) = (edited(Edit::Meter(None, 2)), Corrections::default());
    let downbeats =
        |tags: &Tags| Vec::from_iter(tags.beats.iter().filter(|tag| tag.place == 1).map(|tag| tag.time));
    let before = downbeats(&tags);
    Edit::Double(None).apply(&mut tags, &mut corrections);
    assert_eq!((tags.meter, downbeats(&tags)), (4, before));
}

#[test]
fn a_stretch_changes_alone() {
    let inside = |edit: Edit| {
        let all = times(&edited(edit));
        assert_eq!([&all[..2], &all[all.len() - 4..]], [&[1.0, 1.5][..], &[4.0, 4.5, 5.0, 5.5]]);
        all[2..all.len() - 4].to_vec()
    };
    let span = 1.9..3.6;
    assert_eq!(inside(Edit::Halve(Some(span.clone()))), [2.5, 3.5]);
    assert_eq!(inside(Edit::Double(Some(span.clone()))), [2.0, 2.25, 2.5, 2.75, 3.0, 3.25, 3.5]);
    assert_eq!(inside(Edit::Shift(Some(span.clone()))), [2.25, 2.75, 3.25, 3.75]);
    assert_eq!(inside(Edit::Replace(span.clone(), vec![2.1, 2.15, 3.3])), [2.1, 3.3]);
    assert_eq!(inside(Edit::Clear(span)), [0.0; 0]);
}

fn any_edit(rng: &mut fastrand::Rng, tags: &Tags) -> Edit {
    let [time, other] = [(); 2].map(|()| (rng.f64() * 1.2 - 0.1) * tags.duration);
    let beat = rng.choice(&tags.beats).map_or(time, |tag| tag.time);
    let span = time..time + 3.0 * rng.f64();
    let scope = (rng.u8(..4) > 0).then(|| span.clone());
    match rng.u8(..14) {
        0 => Edit::Move { from: beat, to: beat + rng.f64() - 0.5 },
        1 => Edit::MoveAlone { from: beat, to: other },
        2 => Edit::Add(time),
        3 => Edit::Delete(beat),
        4 => Edit::Downbeat(beat),
        5 => Edit::NewBar(beat),
        6 => Edit::Meter(scope, rng.u8(1..=8)),
        7 => Edit::Halve(scope),
        8 => Edit::Double(scope),
        9 => Edit::Shift(scope),
        10 => Edit::Clear(span),
        11 => Edit::Replace(span, vec![time, time + 0.4, other]),
        12 => Edit::AddAfter(beat),
        _ => Edit::Unpin(span),
    }
}

#[track_caller]
fn assert_sound(tags: &Tags, corrections: &Corrections, context: &str) {
    let mut repaired = (tags.clone(), corrections.clone());
    repair(&mut repaired.0);
    repaired.1.repair(tags.duration);
    assert_eq!((&repaired.0, &repaired.1), (tags, corrections), "{context}");
    for pin in &corrections.pins {
        let tag = tags.beats.iter().find(|tag| tag.time == pin.time);
        assert!(
            tag.is_some_and(|tag| pin.place.is_none_or(|place| place == tag.place)),
            "{context}: {pin:?}"
        );
    }
}

#[test]
fn any_edits_leave_sound_beats_with_one_on_each_pin() {
    for seed in 0..300 {
        let (mut rng, mut tags, mut corrections) =
            (fastrand::Rng::with_seed(seed), steady(), Corrections::default());
        for _ in 0..30 {
            let edit = any_edit(&mut rng, &tags);
            edit.apply(&mut tags, &mut corrections);
            assert_sound(&tags, &corrections, &format!("seed {seed}, {edit:?}"));
        }
    }
}

/// Twelve seconds of the loop, whose beats are half a second apart.
struct Session(Evidence, Tags, Corrections);

impl Session {
    fn new() -> Self {
        let mut tagger = Tagger::new(SAMPLE_RATE, Settings::default()).unwrap();
        tagger.feed(&the_loop(SAMPLE_RATE).samples[..12 * SAMPLE_RATE as usize]);
        let (evidence, corrections) = (tagger.into_evidence(), Corrections::default());
        let tags = corrections.fit(&evidence, &Tags { duration: 12.0, ..Tags::default() }).unwrap();
        Self(evidence, tags, corrections)
    }

    fn edit(&mut self, edit: &Edit) {
        let Self(evidence, tags, corrections) = self;
        let before = corrections.clone();
        edit.apply(tags, corrections);
        if edit.moves_others() {
            *tags = corrections.refit(&before, evidence, tags).unwrap();
        }
    }

    fn beat(&self, index: usize) -> f64 {
        self.1.beats[index].time
    }
}

#[test]
fn a_new_fit_keeps_every_correction() {
    let Session(evidence, tags, _) = Session::new();
    for seed in 0..25 {
        let mut session = Session(evidence.clone(), tags.clone(), Corrections::default());
        let rng = &mut fastrand::Rng::with_seed(seed);
        for _ in 0..6 {
            let edit = any_edit(rng, &session.1);
            session.edit(&edit);
            assert_sound(&session.1, &session.2, &format!("seed {seed}, {edit:?}"));
        }
        assert_sound(&session.2.fit(&evidence, &tags).unwrap(), &session.2, &format!("seed {seed}, afresh"));
    }
}

#[test]
fn deleted_and_halved_beats_stay_away_until_they_are_unpinned() {
    let mut session = Session::new();
    let (whole, deleted) = (session.1.clone(), session.beat(8));
    session.edit(&Edit::Delete(deleted));
    assert_eq!((beat_at(&session.1, deleted), session.1.beats.len()), (None, whole.beats.len() - 1));
    session.edit(&Edit::Unpin(0.0..12.0));
    assert_eq!((times(&session.1).len(), places(&session.1)), (whole.beats.len(), places(&whole)));
    session.edit(&Edit::Halve(None));
    let afresh = session.2.fit(&session.0, &whole).unwrap();
    assert!([&session.1, &afresh].iter().all(|tags| (tags.tempo().unwrap() - 60.0).abs() < 1.0));
}

#[test]
fn two_pins_move_the_rest_and_a_beat_moved_alone_moves_none() {
    let mut session = Session::new();
    let whole = times(&session.1);
    session.edit(&Edit::MoveAlone { from: whole[6], to: whole[6] + 0.25 });
    assert_eq!(times(&session.1).iter().zip(&whole).filter(|(now, before)| now != before).count(), 1);
    session.edit(&Edit::Move { from: whole[12], to: whole[12] + 0.25 });
    assert!(beat_at(&session.1, whole[18] + 0.25).is_some(), "{:?}", times(&session.1));
}

#[test]
fn beats_far_from_a_correction_stay_as_an_earlier_release_left_them() {
    let mut session = Session::new();
    session.1.beats[20].time += 0.11;
    let (kept, near) = (session.beat(20), session.beat(3));
    session.edit(&Edit::Delete(near));
    assert!(times(&session.1).contains(&kept) && beat_at(&session.1, kept - 0.11).is_none());
}
