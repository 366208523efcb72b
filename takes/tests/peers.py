"""Other people's readers, encoders and scorer, for the tests to compare Tactus with.

usage: peers.py COMMAND FILE...    Prints what it finds as JSON.
"""

import json
import struct
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any
from xml.etree import ElementTree


def encode(source: str, *targets: str) -> None:
    """Saves a WAV file in the formats that the targets are named for: a.ogg, ULAW.wav."""
    import soundfile

    audio, rate = soundfile.read(source)
    channels = 1 if audio.ndim == 1 else audio.shape[1]
    for target in targets:
        subtype = Path(target).stem if target.endswith(".wav") else None
        with soundfile.SoundFile(target, "w", rate, channels, subtype) as file:
            # The Vorbis encoder overflows its stack on a large block.
            for start in range(0, len(audio), 4096):
                file.write(audio[start : start + 4096])


def midi(*paths: str) -> list[dict[str, Any]]:
    """Each file's tempos, and its notes with their places by the time signatures."""
    import mido

    found = []
    for path in paths:
        file = mido.MidiFile(path, charset="utf-8")
        times, places, tempos = [], [], []
        seconds, tick, bar_line, meter = 0.0, 0, 0, 4
        for timed, ticked in zip(file, mido.merge_tracks(file.tracks), strict=True):
            seconds, tick = seconds + timed.time, tick + ticked.time
            if timed.type == "time_signature":
                bar_line, meter = tick, timed.numerator
            elif timed.type == "set_tempo":
                tempos.append(mido.tempo2bpm(timed.tempo))
            elif timed.type == "note_on":
                times.append(seconds)
                places.append((tick - bar_line) // file.ticks_per_beat % meter + 1)
        name = file.tracks[0].name
        found.append({"times": times, "places": places, "tempos": tempos, "name": name})
    return found


def wav(path: str) -> dict[str, Any]:
    """The cues and the loop information, as libsndfile reads them."""
    import soundfile

    get_cues, get_loop_info, cue = 0x10CE, 0x10E0, struct.Struct("iIiiiI256s")
    with soundfile.SoundFile(path) as file:

        def ask(command: int, size: int) -> bytes:
            answer = soundfile._ffi.new("char[]", size)
            soundfile._snd.sf_command(file._file, command, answer, size)
            return bytes(soundfile._ffi.buffer(answer))

        cues = ask(get_cues, 4 + 5000 * cue.size)
        count = struct.unpack_from("I", cues)[0]
        points = list(cue.iter_unpack(cues[4 : 4 + count * cue.size]))
        meter, _, _, _, bpm = struct.unpack_from("hhiif", ask(get_loop_info, 44))
        return {
            "times": [point[5] / file.samplerate for point in points],
            "labels": [point[6].split(b"\0")[0].decode() for point in points],
            "frames": file.frames,
            "meter": meter,
            "bpm": bpm,
        }


def jams_file(path: str) -> dict[str, Any]:
    import jams

    file = jams.load(path, validate=True, strict=True)
    beats = file.search(namespace="beat")[0].data
    return {
        "times": [beat.time for beat in beats],
        "places": [beat.value for beat in beats],
        "name": file.file_metadata.title,
    }


def svg(path: str) -> list[str | None]:
    """The text of a picture, which has to be well-formed XML."""
    return [node.text for node in ElementTree.parse(path).iterfind(".//{*}text")]


def scores(path: str) -> list[list[float]]:
    """The measures for each pair of reference and estimate in a JSON file."""
    import mir_eval
    import numpy

    names = ["F-measure", "P-score", "Cemgil", "Goto"]
    names += ["Correct Metric Level Total", "Any Metric Level Total"]
    pairs = json.loads(Path(path).read_text())
    results = (mir_eval.beat.evaluate(*map(numpy.array, pair)) for pair in pairs)
    return [[float(result[name]) for name in names] for result in results]


if __name__ == "__main__":
    commands: dict[str, Callable[..., Any]] = {
        "encode": encode,
        "midi": midi,
        "wav": wav,
        "jams": jams_file,
        "svg": svg,
        "scores": scores,
    }
    print(json.dumps(commands[sys.argv[1]](*sys.argv[2:])))
