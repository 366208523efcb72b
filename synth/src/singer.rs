//! A formant voice that puts consonants ahead of the note and vowels on it.

use std::f32::consts::TAU;

use crate::dsp::{Random, Resonator, hertz, noise, smoothing};

/// How often the voice's pitch, level and formants are set, in hertz.
const CONTROL_RATE: f64 = 500.0;

/// The first three formants of an adult male's a, e, i, o, u and a neutral vowel.
const VOWELS: [[f32; 3]; 6] = [
    [730.0, 1_150.0, 2_500.0],
    [480.0, 1_850.0, 2_500.0],
    [300.0, 2_200.0, 2_950.0],
    [500.0, 850.0, 2_450.0],
    [330.0, 800.0, 2_300.0],
    [520.0, 1_400.0, 2_450.0],
];

/// What precedes a vowel: its length in seconds, how much the voice sounds, and its noise.
struct Consonant {
    seconds: f64,
    voicing: f32,
    hiss: f32,
    hiss_centre: f32,
    /// The share of the length that is a silent closure.
    closure: f64,
}

/// Like s, sh, h, t, k, b, m and l.
const CONSONANTS: [Consonant; 8] = [
    Consonant { seconds: 0.11, voicing: 0.0, hiss: 0.5, hiss_centre: 6_000.0, closure: 0.0 },
    Consonant { seconds: 0.11, voicing: 0.0, hiss: 0.6, hiss_centre: 3_300.0, closure: 0.0 },
    Consonant { seconds: 0.07, voicing: 0.05, hiss: 0.25, hiss_centre: 1_400.0, closure: 0.0 },
    Consonant { seconds: 0.09, voicing: 0.0, hiss: 0.6, hiss_centre: 4_200.0, closure: 0.55 },
    Consonant { seconds: 0.09, voicing: 0.0, hiss: 0.6, hiss_centre: 2_000.0, closure: 0.5 },
    Consonant { seconds: 0.06, voicing: 0.08, hiss: 0.5, hiss_centre: 900.0, closure: 0.8 },
    Consonant { seconds: 0.07, voicing: 0.4, hiss: 0.0, hiss_centre: 1_000.0, closure: 0.0 },
    Consonant { seconds: 0.05, voicing: 0.55, hiss: 0.0, hiss_centre: 1_000.0, closure: 0.0 },
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Note {
    /// When the vowel starts, in seconds.
    pub start: f64,
    pub end: f64,
    /// As a MIDI note number.
    pub pitch: f32,
    /// The amplitude, 1 for an ordinary note.
    pub level: f32,
    /// Whether the note carries on the vowel before it, with no new consonant.
    pub slurred: bool,
}

impl Note {
    /// A syllable of ordinary strength.
    pub fn new(start: f64, end: f64, pitch: f32) -> Self {
        Self { start, end, pitch, level: 1.0, slurred: false }
    }
}

/// The pitch at which a singer takes `notes`, with scoops, glides, vibrato and wander: `length` MIDI
/// pitches, `rate` to the second. The seed chooses the singer's habits.
pub fn pitch_curve(notes: &[Note], length: usize, rate: f64, seed: u64) -> Vec<f32> {
    let rng = &mut fastrand::Rng::with_seed(seed);
    let (depth, speed) = (rng.within(-0.1..0.6).max(0.0), rng.within(4.8..6.6));
    let (scooping, mistuning) = (rng.within(0.1..0.6), rng.within(0.05..0.35));
    let mut curve = vec![notes.first().map_or(60.0, |note| note.pitch); length];
    for (index, note) in notes.iter().enumerate() {
        let scoop = if rng.chance(scooping) { rng.within(0.5..2.5) } else { 0.0 };
        let (rise, delay) = (rng.within(0.03..0.11), rng.within(0.15..0.5));
        let (pitch, fall) = (note.pitch + mistuning * rng.normal(), rng.within(-1.5..1.5).max(0.0));
        let next = notes.get(index + 1).map_or(f64::MAX, |next| next.start);
        // A syllable's pitch is sought during its consonant.
        let from = note.start - if note.slurred { 0.015 } else { f64::from(rng.within(0.01..0.06)) };
        let span = curve.iter_mut().enumerate().take((next * rate) as usize).skip((from * rate) as usize);
        for (frame, value) in span {
            let time = frame as f64 / rate;
            let age = ((time - note.start) as f32).max(0.0);
            let vibrato = depth * ((age - delay) * 3.0).clamp(0.0, 1.0) * (TAU * speed * age).sin();
            let release = if next > note.end + 0.1 { (time - note.end) as f32 * 10.0 + 1.0 } else { 0.0 };
            *value = pitch - scoop * (-age / rise).exp() + vibrato - fall * release.clamp(0.0, 1.0);
        }
    }
    // Smoothing both ways turns each step into a glide that is centred on it.
    let (glide, drift) = (smoothing(rng.within(7.0..16.0), rate as f32), smoothing(4.0, rate as f32));
    for _ in 0..2 {
        (1..length).for_each(|frame| curve[frame] += (1.0 - glide) * (curve[frame - 1] - curve[frame]));
        curve.reverse();
    }
    let (unsteadiness, mut wander) = (rng.within(0.05..0.18) * (2.0 / drift).sqrt(), 0.0);
    for value in &mut curve {
        wander += drift * (unsteadiness * rng.normal() - wander);
        *value += wander;
    }
    curve
}

/// What the throat and mouth aim for at one moment.
#[derive(Clone, Copy)]
struct Gesture {
    voicing: f32,
    hiss: f32,
    hiss_centre: f32,
    formants: [f32; 3],
}

#[derive(Clone, Debug)]
pub struct Singer {
    /// Scales the formants: 1 is a large throat.
    throat: f32,
    breathiness: f32,
    /// The corner of the glottal pulse's spectrum, in hertz.
    brightness: f32,
    /// How fast the level follows a gesture, in hertz.
    attack: f32,
    /// Scales the noise of consonants.
    diction: f32,
    seed: u64,
}

impl Singer {
    /// The seed chooses the voice and its words.
    pub fn new(seed: u64) -> Self {
        let rng = &mut fastrand::Rng::with_seed(seed);
        Self {
            throat: rng.within(0.95..1.25),
            breathiness: rng.within(0.01..0.12),
            brightness: rng.within(900.0..4_000.0),
            attack: rng.within(10.0..30.0),
            diction: rng.within(0.08..0.35),
            seed,
        }
    }

    /// Sings notes that are in order and do not overlap.
    pub fn sing(&self, notes: &[Note], seconds: f64, rate: u32) -> Vec<f32> {
        let rng = &mut fastrand::Rng::with_seed(!self.seed);
        let frames = (seconds * CONTROL_RATE) as usize + 1;
        let pitches = pitch_curve(notes, frames, CONTROL_RATE, rng.u64(..));
        let length = (seconds * f64::from(rate)).round() as usize;
        let (samples_per_frame, rate) = (f64::from(rate) / CONTROL_RATE, rate as f32);
        let (attack, tilt) = (smoothing(self.attack, rate), smoothing(self.brightness, rate));
        let mouth = smoothing(12.0, CONTROL_RATE as f32);

        let mut out = Vec::with_capacity(length);
        let (mut tract, mut teeth, mut formants) =
            ([Resonator::default(); 4], Resonator::default(), VOWELS[5]);
        let (mut phase, mut pulse, mut voicing, mut hiss) = (0.0, 0.0, 0.0, 0.0);
        for (frame, (gesture, pitch)) in gestures(notes, frames, rng).into_iter().zip(pitches).enumerate() {
            let frequency = hertz(pitch);
            for (index, formant) in formants.iter_mut().enumerate() {
                *formant += mouth * (gesture.formants[index] - *formant);
                // On high notes singers raise the first formant to the fundamental.
                tract[index].tune((*formant * self.throat).max(frequency), 110.0 + 0.04 * *formant, rate);
            }
            tract[3].tune(3_400.0 * self.throat, 400.0, rate);
            teeth.tune(gesture.hiss_centre, 0.6 * gesture.hiss_centre, rate);
            let end = (((frame + 1) as f64 * samples_per_frame).ceil() as usize).min(length);
            while out.len() < end {
                phase = (phase + frequency / rate).fract();
                voicing += attack * (gesture.voicing + 1e-9 - voicing);
                hiss += 4.0 * attack * (gesture.hiss + 1e-9 - hiss);
                let air = noise(rng, rate);
                pulse += tilt * (sawtooth(phase, frequency / rate) - pulse);
                let source = voicing * (pulse + self.breathiness * air);
                let vowel: f32 =
                    tract.iter_mut().zip([1.0, -0.9, 0.7, -0.5]).map(|(f, g)| g * f.filter(source)).sum();
                out.push(0.45 * (vowel + 0.12 * source + self.diction * teeth.filter(hiss * air)));
            }
        }
        out
    }
}

/// A ramp whose jump is rounded over two samples, which keeps aliasing down.
fn sawtooth(phase: f32, step: f32) -> f32 {
    let (after, before) = ((1.0 - phase / step).max(0.0), (1.0 - (1.0 - phase) / step).max(0.0));
    2.0 * phase - 1.0 + after * after - before * before
}

fn gestures(notes: &[Note], frames: usize, rng: &mut fastrand::Rng) -> Vec<Gesture> {
    let rest = Gesture { voicing: 0.0, hiss: 0.0, hiss_centre: 1_600.0, formants: VOWELS[5] };
    let mut gestures = vec![rest; frames];
    let mut hold = |from: f64, to: f64, gesture: &dyn Fn(f64) -> Gesture| {
        let (from, to) = ((from * CONTROL_RATE) as usize, (to * CONTROL_RATE) as usize);
        for (frame, slot) in gestures.iter_mut().enumerate().take(to).skip(from) {
            *slot = gesture((frame - from) as f64 / (to - from) as f64);
        }
    };
    let (mut formants, mut previous) = (VOWELS[0], Note::new(-1.0, -1.0, 0.0));
    for note in notes {
        if note.start - previous.end > 0.45 && rng.chance(0.7) {
            let breath = |age: f64| Gesture { hiss: (0.5 * age * (1.0 - age)) as f32, ..rest };
            hold(note.start - f64::from(rng.within(0.33..0.45)), note.start - 0.13, &breath);
        }
        if !note.slurred {
            formants = *rng.pick(&VOWELS);
            let consonant = rng.pick(&CONSONANTS);
            let seconds = consonant.seconds * f64::from(rng.within(0.7..1.3));
            hold(note.start - seconds.min(0.45 * (note.start - previous.start)), note.start, &|age| {
                Gesture {
                    voicing: consonant.voicing * note.level,
                    hiss: if age < consonant.closure { 0.0 } else { consonant.hiss * note.level },
                    hiss_centre: consonant.hiss_centre,
                    formants: [280.0, formants[1], formants[2]],
                }
            });
        }
        let (fade, level) = (rng.within(0.0..0.55), note.level * rng.within(0.85..1.15));
        let vowel = |age: f64| Gesture { voicing: level * (1.0 - fade * age as f32), formants, ..rest };
        hold(note.start, note.end, &vowel);
        previous = *note;
    }
    gestures
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_vowel_starts_on_the_note() {
        for seed in 0..12 {
            let samples = Singer::new(seed).sing(&[Note::new(0.5, 0.9, 57.0)], 1.2, 16_000);
            let power = |from: usize| samples[from * 16..][..640].iter().map(|x| x * x).sum::<f32>();
            assert!(power(520) > 1.5 * power(460), "singer {seed}");
            assert!(power(1_100) < 1e-4 * power(520), "singer {seed}");
        }
    }

    #[test]
    fn the_pitch_settles_on_each_note() {
        let curve = pitch_curve(&[Note::new(0.0, 1.0, 57.0), Note::new(1.0, 2.0, 64.0)], 200, 100.0, 1);
        assert!((curve[60] - 57.0).abs() < 1.5 && (curve[160] - 64.0).abs() < 1.5);
    }
}
