//! Saved state: this release's must open in every later one, and a damaged one must do no harm.

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};
use tactus_engine::{Settings, Source, TempoRange};
use tactus_synth::the_loop;
use tactus_train::teach::Profile;

use tactus_tests::{BEAT, Clap, DOWNBEAT, Host, among_others, both, followed, followed_with};

const RATE: u32 = 48_000;
/// Saved by the first release, with its settings away from their defaults. Never edit it.
const FIRST_RELEASE: &str = include_str!("../../fixtures/state-0.1.0.json");
/// Saved by the first release whose takes have pins. Never edit it.
const WITH_PINS: &str = include_str!("../../fixtures/state-with-pins.json");
/// Saved by the first release with a set list, whose takes keep the settings that they were tagged with. Never edit it.
const WITH_SONGS: &str = include_str!("../../fixtures/state-with-songs.json");

fn parse(json: impl AsRef<[u8]>) -> Value {
    serde_json::from_slice(json.as_ref()).unwrap()
}

#[test]
fn each_released_state_opens_and_loses_nothing() {
    let _lock = among_others();
    let states = [FIRST_RELEASE, WITH_PINS, WITH_SONGS].into_iter();
    for (state, mut host) in states.flat_map(|state| both(RATE).map(move |host| (state, host))) {
        let old = parse(state);
        assert!(host.load(state.as_bytes()));
        let new = parse(host.save());
        for (id, value) in old["params"].as_object().unwrap() {
            assert_eq!(&new["params"][id], value, "{id}");
        }
        for (id, field) in old["fields"].as_object().unwrap() {
            let [old, new] = [field, &new["fields"][id]].map(|field| parse(field.as_str().unwrap()));
            match old.as_object() {
                Some(old) => old.iter().for_each(|(key, value)| assert_eq!(&new[key], value, "{id}.{key}")),
                None => assert_eq!(new, old, "{id}"),
            }
        }
    }
}

#[test]
fn the_first_releases_project_opens_whole_with_a_profile_whatever_was_set_before() {
    let _lock = among_others();
    let (file, mut old) = (include_bytes!("../../fixtures/profile-0.1.0.tactus"), parse(FIRST_RELEASE));
    old["fields"]["profile"] = json!(BASE64_STANDARD.encode(file)).to_string().into();
    let newer = json!({"params": {"wide_range": {"bool": true}, "tracker": {"string": "hmm"}}, "fields": {}});
    for mut host in both(RATE) {
        assert!(host.load(newer.to_string().as_bytes()) && host.load(old.to_string().as_bytes()));
        let saved = host.save();
        let (profile, new) = (Profile::from_bytes(&profile_in(&saved)).unwrap(), parse(&saved));
        assert_eq!(profile.name(), Profile::from_bytes(file).unwrap().name());
        assert_eq!(new["fields"]["routing"], old["fields"]["routing"]);
        assert_eq!(new["fields"]["take"], old["fields"]["take"]);
        assert_eq!(new["params"]["wide_range"], json!({"bool": false}));
        assert_eq!(new["params"]["tracker"], json!({"string": "auto"}));
    }
}

#[test]
fn loaded_settings_reach_the_follower_and_the_notes() {
    let _lock = among_others();
    let params = json!({
        "source": {"string": "band"}, "slowest": {"f32": 100.0}, "meter": {"i32": 3},
        "offset": {"f32": -20.0}, "downbeat_note": {"i32": 37}, "beat_note": {"i32": 36},
    });
    let (source, tempo) = (Source::Band, TempoRange::new(100.0, 215.0));
    let settings = Settings { source, tempo, meter: Some(3), offset_ms: -20.0, ..Settings::default() };
    let samples = the_loop(RATE).samples;
    let swap = |(sample, key)| (sample, if key == DOWNBEAT { BEAT } else { DOWNBEAT });
    let notes: Vec<_> = followed(&samples, RATE, settings).into_iter().map(swap).collect();
    assert!(!notes.is_empty());
    for mut host in both(RATE) {
        assert!(host.load(json!({"params": params, "fields": {}}).to_string().as_bytes()));
        host.activate(RATE);
        assert_eq!(host.bounce(&samples), notes);
    }
}

/// A state whose take starts 2 s into the project, with a pickup at 0.25 s and a beat every 0.6 s.
pub fn with_take(params: Value) -> Vec<u8> {
    let tag = |index: u8| json!({"time": 0.25 + 0.6 * f64::from(index), "place": (index + 2) % 3 + 1, "confidence": 1.0});
    let beats: Vec<_> = (0..7).map(tag).collect();
    let tags = json!({"name": "Waltz", "duration": 5.0, "meter": 3, "beats": beats, "sung": []});
    let waveform = json!({"sample_rate": RATE, "samples": 0, "peaks": []});
    let take = json!({"tags": tags, "waveform": waveform, "start": 2.0, "file": null});
    json!({"params": params, "fields": {"take": take.to_string()}}).to_string().into()
}

#[test]
fn a_saved_take_plays_on_the_hosts_timeline_through_a_jump() {
    let _lock = among_others();
    for mut host in both(RATE) {
        assert!(host.load(&with_take(json!({}))));
        host.locate(48_000);
        assert_eq!(host.bounce(&[0.0; 120_000]), [(60_000, BEAT), (88_800, DOWNBEAT), (117_600, BEAT)]);
        host.locate(136_800);
        assert_eq!(host.bounce(&[0.0; 30_000]), [(0, DOWNBEAT), (28_800, BEAT)]);
    }
}

fn with_profile(file: &[u8]) -> Vec<u8> {
    json!({"params": {}, "fields": {"profile": json!(BASE64_STANDARD.encode(file)).to_string()}})
        .to_string()
        .into()
}

fn profile_in(state: &[u8]) -> Vec<u8> {
    BASE64_STANDARD
        .decode(parse(parse(state)["fields"]["profile"].as_str().unwrap()).as_str().unwrap())
        .unwrap()
}

#[test]
fn the_first_releases_profile_travels_in_a_project_and_plays_in_both_formats() {
    let _lock = among_others();
    let mut first = Clap::default();
    assert!(first.load(&with_profile(include_bytes!("../../fixtures/profile-0.1.0.tactus"))));
    // If the shipped models have changed since, it is taught again in the background.
    let mut saves = (0..600).map(|_| {
        std::thread::sleep(std::time::Duration::from_millis(500));
        let state = first.save();
        (Profile::from_bytes(&profile_in(&state)).unwrap(), state)
    });
    let (profile, state) = saves.find(|(profile, _)| !profile.is_stale()).unwrap();

    let (samples, settings) = (the_loop(RATE).samples, profile.settings(Settings::default()));
    let notes = followed_with(&profile.live_model().unwrap(), &samples, RATE, settings);
    assert!(!notes.is_empty());
    for mut host in both(RATE) {
        assert!(host.load(&state));
        assert_eq!(host.bounce(&samples), notes);
    }
}

#[test]
fn a_damaged_profile_is_kept_in_the_project_and_the_shipped_model_plays_on() {
    let _lock = among_others();
    let (cut_off, samples) =
        (&include_bytes!("../../fixtures/profile-0.1.0.tactus")[..5000], the_loop(RATE).samples);
    for mut host in both(RATE) {
        assert!(host.load(&with_profile(cut_off)));
        assert_eq!(host.bounce(&samples), followed(&samples, RATE, Settings::default()));
        assert!(profile_in(&host.save()) == cut_off);
    }
}

/// Ardour takes no other change for a reason to ask about saving.
#[test]
fn the_parameter_that_marks_a_project_as_changed_is_automatable() {
    let _lock = among_others();
    assert!(Clap::default().is_automatable("edited"));
}

#[test]
fn impossible_values_are_left_out() {
    let _lock = among_others();
    let params = json!({"source": {"i32": 99}, "channel": {"i32": i32::MIN}, "offset": {"f32": 1e30}, "meter": {"bool": true}});
    let state = json!({"params": params, "fields": {"routing": "[", "switches": "{\"tap\": 7}"}});
    for mut host in both(RATE) {
        let fresh = host.save();
        assert!(host.load(state.to_string().as_bytes()));
        assert_eq!(parse(host.save()), parse(fresh));
    }
}

#[test]
fn any_damage_to_the_state_is_survived() {
    let _lock = among_others();
    let (mut rng, mut opened) = (fastrand::Rng::with_seed(7), 0);
    for mut host in both(RATE) {
        for _ in 0..300 {
            let mut state = FIRST_RELEASE.as_bytes().to_vec();
            let at = rng.usize(..state.len());
            match rng.u8(..4) {
                0 => state.truncate(at),
                1 => state[at] = rng.u8(..),
                _ => _ = state.splice(at..at, rng.choice(["-", "9999999999", "e38", "0"]).unwrap().bytes()),
            }
            opened += usize::from(host.load(&state));
            host.process([&mut [0.1; 64], &mut [0.1; 64]], [&mut [0.0; 64], &mut [0.0; 64]], &mut Vec::new());
            parse(host.save());
        }
    }
    assert!((50..550).contains(&opened), "{opened} opened");
}
