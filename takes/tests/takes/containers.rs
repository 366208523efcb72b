//! Every container and codec as FFmpeg writes it, whole and with faults.

use std::path::PathBuf;
use std::process::Command;
use std::{env, fs};

use tactus_takes::{AudioReader, Damage};

use crate::support::{Scratch, assert_close, text, wav};

const SECONDS: u32 = 4;
const VIDEO: &str = "-f lavfi -i color=size=64x64:rate=5:duration=4";

/// A loud burst at 0.25 s and each second after, in quiet noise, and a second channel at half the level.
struct Source(Scratch);

impl Source {
    /// Without FFmpeg this says so and gives `None`, except in CI.
    fn new() -> Option<Self> {
        if Command::new("ffmpeg").arg("-version").output().is_err() {
            assert!(env::var_os("CI").is_none(), "FFmpeg is not installed");
            eprintln!("skipped: needs FFmpeg");
            return None;
        }
        let (rate, mut random) = (48_000, fastrand::Rng::with_seed(1));
        let burst = |n: u32| (n % rate).checked_sub(rate / 4).filter(|&age| age < 400);
        let sample =
            |n| burst(n).map_or(0.0, |age| 0.8 * (age as f32 * 0.2).sin()) + 0.02 * (random.f32() - 0.5);
        let scratch = Scratch::new();
        scratch.write(
            "source.wav",
            wav(&(0..SECONDS * rate).map(sample).collect::<Vec<_>>(), rate, &[1.0, 0.5]),
        );
        Some(Self(scratch))
    }

    /// `form` is an extension and then FFmpeg's options. Those before a `|` come before the input.
    fn encode(&self, form: &str) -> Result<PathBuf, String> {
        let (extension, options) = form.split_once(' ').unwrap_or((form, ""));
        let (before, after) = options.split_once('|').unwrap_or(("", options));
        let path = self.0.path(&format!("take.{extension}"));
        let mut ffmpeg = Command::new("ffmpeg");
        ffmpeg
            .args(["-nostdin", "-y", "-v", "error"])
            .args(before.replace("VIDEO", VIDEO).split_whitespace());
        ffmpeg
            .arg("-i")
            .arg(self.0.path("source.wav"))
            .args(["-strict", "-2"])
            .args(after.split_whitespace());
        let run = ffmpeg.arg(&path).output().unwrap();
        if run.status.success() { Ok(path) } else { Err(format!("{form}: {}", text(&run.stderr))) }
    }

    fn bytes(&self, form: &str) -> Vec<u8> {
        fs::read(self.encode(form).unwrap()).unwrap()
    }

    /// Homebrew's FFmpeg has no libvorbis, and FFmpeg 9 refuses Opus in CAF. All else has to be written.
    fn can_write(&self, form: &str) -> bool {
        let is_optional = form.contains("libvorbis") || form == "caf -c:a libopus";
        let refusal = is_optional.then(|| self.encode(form).err()).flatten();
        refusal
            .inspect(|refusal| eprintln!("left out, since this FFmpeg cannot write it: {refusal}"))
            .is_none()
    }

    fn bursts(&self, contents: &[u8]) -> Result<(Vec<f64>, Option<Damage>), String> {
        let read = || {
            let (mut reader, mut audio) =
                (AudioReader::open(self.0.write("file", contents))?, Vec::<f32>::new());
            while let Some(block) = reader.next_block()? {
                audio.extend(block);
            }
            let (rate, mut times) = (f64::from(reader.sample_rate()), Vec::<f64>::new());
            for (index, _) in audio.iter().enumerate().filter(|(_, sample)| sample.abs() > 0.3) {
                times.extend(
                    Some(index as f64 / rate)
                        .filter(|time: &f64| times.last().is_none_or(|last: &f64| time - last > 0.05)),
                );
            }
            Ok::<_, tactus_takes::Error>((times, reader.damage()))
        };
        read().map_err(|error| error.to_string())
    }

    /// Each of `files`, by its name, has its bursts `late` seconds after the source's, and no damage.
    fn assert_on_time<'a>(&self, late: f64, files: impl IntoIterator<Item = (&'a str, Vec<u8>)>) {
        let is_right = |times: &[f64]| -> bool {
            times.len() == SECONDS as usize
                && (0_u32..).zip(times).all(|(n, time)| (time - f64::from(n) - 0.25 - late).abs() < 0.002)
        };
        let outcomes = files.into_iter().map(|(name, contents)| (name, self.bursts(&contents)));
        let wrong: Vec<String> = outcomes
            .filter(|(_, outcome)| !matches!(outcome, Ok((times, None)) if is_right(times)))
            .map(|(name, outcome)| format!("{name}: {outcome:.4?}"))
            .collect();
        assert!(wrong.is_empty(), "{}", wrong.join("\n"));
    }

    fn assert_forms(&self, late: f64, forms: &[impl AsRef<str>]) {
        let forms = forms.iter().map(AsRef::as_ref).filter(|form| self.can_write(form));
        self.assert_on_time(late, forms.map(|form| (form, self.bytes(form))));
    }
}

fn each_codec(extension: &str, codecs: &str) -> Vec<String> {
    codecs.split(' ').map(|codec| format!("{extension} -c:a {codec}")).collect()
}

fn position(bytes: &[u8], mark: &[u8]) -> usize {
    bytes.windows(mark.len()).position(|window| window == mark).unwrap()
}

/// With `patch` written `offset` bytes from the first `mark`.
fn patched(mut bytes: Vec<u8>, mark: &[u8], offset: isize, patch: &[u8]) -> Vec<u8> {
    let at = position(&bytes, mark).strict_add_signed(offset);
    bytes[at..at + patch.len()].copy_from_slice(patch);
    bytes
}

#[test]
fn uncompressed_sound_keeps_time_in_every_container() {
    let Some(source) = Source::new() else { return };
    let little = "pcm_u8 pcm_s16le pcm_s24le pcm_s32le pcm_f32le pcm_f64le pcm_alaw pcm_mulaw";
    let big = "pcm_s8 pcm_s16be pcm_s24be pcm_s32be pcm_f32be pcm_f64be adpcm_ima_qt";
    let adpcm = "adpcm_ms adpcm_ima_wav";
    let forms = [
        each_codec("w64", &format!("{little} {adpcm} pcm_s64le")),
        each_codec("wav", adpcm),
        each_codec("mov", &format!("{little} {big} {adpcm}")),
        each_codec("mov -ar 96000", "pcm_s16le pcm_s24be pcm_f32le pcm_u8 pcm_s8"),
        each_codec("caf", &format!("{} {big}", &little[7..])),
        each_codec("aiff", &format!("{big} pcm_u8 pcm_s16le pcm_alaw")),
        each_codec("mkv", &format!("{little} {adpcm} pcm_s16be pcm_s24be")),
    ];
    source.assert_forms(0.0, &forms.concat());
}

#[test]
fn compressed_sound_keeps_time_where_its_delay_is_declared() {
    let Some(source) = Source::new() else { return };
    let forms = [
        each_codec("mp4", "aac alac flac libmp3lame mp2 libopus libvorbis"),
        each_codec("mp4 -ac 1 -ar 24000", "aac alac libmp3lame libopus"),
        each_codec("m4a -ar 96000", "aac alac"),
        each_codec("mov", "aac alac libmp3lame mp2"),
        each_codec("mkv", "alac flac libopus"),
        each_codec("ogg", "libopus opus libvorbis flac"),
        each_codec("caf", "alac flac"),
    ];
    source.assert_forms(0.0, &forms.concat());
    source.assert_forms(
        0.0,
        &[
            "opus -application voip -b:a 24k -frame_duration 60",
            "opus -ac 6",
            "webm -c:a libopus -live 1",
            "mp4 -c:a libopus -frag_duration 500000 -movflags empty_moov+default_base_moof",
            "mp4 -frag_duration 500000 -movflags delay_moov",
            "mov -c:a pcm_s24le -frag_duration 500000",
            "mp4 VIDEO | -c:v libx265 -x265-params log-level=0",
            "mp4 VIDEO | -c:a alac -g 3 -bf 0 -movflags frag_keyframe+empty_moov+omit_tfhd_offset",
            "mov VIDEO | -c:a pcm_s16le -timecode 01:00:00:00",
            "mov | -map 0 -map 0 -c:a:0 ac3 -c:a:1 aac",
            "mkv | -map 0 -map 0 -c:a:0 wavpack -c:a:1 flac",
            "ogv VIDEO | -c:a libvorbis",
        ],
    );
}

/// docs/file-formats.md lists these.
#[test]
fn a_delay_that_is_not_declared_stays() {
    let Some(source) = Source::new() else { return };
    let delayed = |samples: f64, forms: &[&str]| source.assert_forms(samples / 48_000.0, forms);
    delayed(1024.0, &["aac", "m4a -frag_duration 500000 -movflags empty_moov"]);
    delayed(1105.0, &["w64 -c:a libmp3lame"]);
    delayed(481.0, &["mp2"]);
    // Later versions of FFmpeg declare it in CAF's packet table.
    for (form, samples) in
        [("caf -c:a libmp3lame", 1105.0), ("caf -c:a mp2", 481.0), ("caf -c:a libopus", 312.0)]
    {
        let Some(file) = source.can_write(form).then(|| source.bytes(form)) else { continue };
        let table = file.windows(4).rposition(|id| id == b"pakt");
        delayed(
            if table.is_some_and(|at| file[at + 28..at + 32] != [0; 4]) { 0.0 } else { samples },
            &[form],
        );
    }
    // FFmpeg declares it in Matroska from version 6 on.
    for (form, samples) in
        [("mkv -c:a aac", 1024.0), ("mkv -c:a libmp3lame", 1105.0), ("webm -c:a libvorbis", 128.0)]
    {
        let is_declared =
            source.can_write(form) && source.bytes(form)[..1000].windows(2).any(|id| id == b"\x56\xAA");
        delayed(if is_declared { 0.0 } else { samples }, &[form]);
    }
}

#[test]
fn quicktime_implies_a_delay_for_aac_that_has_no_roll_group() {
    let Some(source) = Source::new() else { return };
    let unsaid = |form| patched(source.bytes(form), b"roll", 0, b"none");
    // FFmpeg's own delay is 1,024 samples.
    source.assert_on_time((1024.0 - 2112.0) / 48_000.0, [("mov", unsaid("mov -c:a aac -use_editlist 0"))]);
    source.assert_on_time(1024.0 / 48_000.0, [("m4a", unsaid("m4a -use_editlist 0"))]);
}

#[test]
fn times_are_those_that_a_player_shows() {
    let Some(source) = Source::new() else { return };
    let late = [
        "mp4 -c:a aac",
        "mov -c:a pcm_s24be",
        "mkv -c:a flac",
        "mp4 -c:a alac -movflags frag_keyframe+delay_moov",
    ];
    source.assert_forms(0.28, &late.map(|form| form.replacen(' ', " VIDEO -itsoffset 0.28 | ", 1)));
    source.assert_forms(0.0, &["mkv -c:a flac -output_ts_offset 3600"]);
    // A trim that is only an edit, as a phone makes it.
    source.assert_forms(-0.1, &["m4a -itsoffset -0.1 |"]);
    let dropout = source.bytes("mkv -c:a flac -af aselect=not(between(t\\,1.4\\,2))");
    source.assert_on_time(0.0, [("a dropout", dropout)]);
}

#[test]
fn faults_in_metadata_do_not_matter() {
    let Some(source) = Source::new() else { return };
    let tagged = |form: &str| source.bytes(&format!("{form} -metadata title=A_title_of_some_length"));
    let (junk, huge) = (&[0xEE; 24], &[0x7F, 0xFF, 0xFF, 0xFF]);
    // The first mention of the tags is in the index.
    let mut matroska = tagged("mkv -c:a flac");
    let tags = matroska[..1000].windows(4).rposition(|id| id == b"\x12\x54\xC3\x67").unwrap();
    matroska[tags + 4] = 0x45;
    let mut files = vec![
        ("mdat to the end", patched(source.bytes("m4a -movflags faststart"), b"mdat", -4, &[0; 4])),
        ("mdat over the index", patched(source.bytes("m4a"), b"mdat", -4, &[0; 4])),
        ("video header", patched(source.bytes("mp4 VIDEO |"), b"avcC", -4, junk)),
        ("video table", patched(source.bytes("mp4 VIDEO |"), b"stts", 8, huge)),
        ("Matroska video", patched(source.bytes("mkv VIDEO | -c:a flac"), b"V_MPEG4", 0, junk)),
        ("Matroska tags' size", matroska),
        ("ID3 size", patched(tagged("mp3"), b"ID3", 6, &[0x7F; 4])),
        ("ID3 frame", patched(tagged("mp3"), b"TIT2", 4, huge)),
        ("ID3 before FLAC", [b"ID3\x09\0\0\0\0\0\x18", &junk[..], &tagged("flac")].concat()),
        ("ID3v1 after FLAC", [&source.bytes("flac")[..], b"TAG", &[b' '; 125]].concat()),
        ("AIFF ID3", patched(tagged("aiff -write_id3v2 1"), b"TIT2", 4, huge)),
    ];
    for form in ["flac", "m4a", "caf"] {
        files.push((form, patched(tagged(form), b"A_title", -10, &junk[..10])));
    }
    files.push(("Opus tags", patched(tagged("opus"), b"OpusTags", 8, huge)));
    source.assert_on_time(0.0, files);
}

#[test]
fn a_file_that_is_cut_off_or_holed_gives_what_is_there() {
    let Some(source) = Source::new() else { return };
    let fragmented = "mp4 -c:a alac -frag_duration 500000 -movflags empty_moov";
    for form in [
        "w64",
        "caf",
        "m4a -movflags faststart",
        fragmented,
        "webm",
        "webm -live 1",
        "opus -page_duration 200000",
    ] {
        let whole = source.bytes(form);
        let (times, damage) = source.bursts(&whole[..whole.len() * 3 / 4 + 1]).unwrap();
        assert_eq!(damage, Some(Damage::CutOff), "{form}");
        assert_close(&times[..2], &[0.25, 1.25], 0.002, form);
    }
    let with_hole = |form| {
        let mut holed = source.bytes(form);
        let hole = holed.len() * 2 / 5..holed.len() / 2;
        holed[hole].fill(0);
        source.bursts(&holed).unwrap()
    };
    for form in [
        "mkv -c:a flac -cluster_time_limit 200",
        "webm -cluster_time_limit 200",
        "opus -page_duration 200000",
        fragmented,
        "mp4 -c:a libopus -frag_duration 200000 -movflags empty_moov",
    ] {
        let (times, damage) = with_hole(form);
        assert_eq!(damage, Some(Damage::Gaps), "{form}");
        assert_close(&times[times.len() - 1..], &[3.25], 0.002, form);
    }
    for form in ["aac", "mp2", "mp3"] {
        let (times, damage) = with_hole(form);
        assert_eq!(damage, Some(Damage::Losses), "{form}");
        assert_close(&times[times.len() - 1..], &[3.26], 0.05, form);
    }
    let (chained, _) = source.bursts(&source.bytes("opus").repeat(2)).unwrap();
    assert_close(&chained[7..], &[7.25], 0.002, "chained");
}

#[test]
fn sound_that_cannot_be_decoded_is_refused_with_its_cause() {
    let Some(source) = Source::new() else { return };
    for (form, cause) in [
        ("mp4 -c:a ac3", "Dolby Digital"),
        ("mkv -c:a wavpack", "'WAVPACK4'"),
        ("m4a -ac 6", "mono and stereo AAC-LC"),
        ("mp4 VIDEO | -an", "holds no audio"),
        ("webm VIDEO | -an", "holds no audio"),
        ("w64 -c:a adpcm_yamaha", "WAV format 0x0020"),
        ("opus -ac 3 -mapping_family 255", "unusual order of channels"),
        ("avi -c:a libmp3lame", "AVI files are not read"),
        ("ts -c:a mp2", "transport stream"),
    ] {
        let message = source.bursts(&source.bytes(form)).unwrap_err();
        assert!(message.contains(cause), "{form}: {message}");
    }
    let speex = patched(source.bytes("opus"), b"OpusHead", 0, b"Speex   ");
    assert!(source.bursts(&speex).unwrap_err().contains("no Vorbis, Opus or FLAC"));
    let whole = source.bytes("m4a");
    assert!(source.bursts(&whole[..whole.len() / 2]).unwrap_err().contains("it has no index"));
}
