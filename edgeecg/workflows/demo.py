"""What `edgeecg demo` does: the whole road, from a real ECG to a verdict."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from edgeecg.evaluation.builtin import QUIET_START_S, excerpt_of
from edgeecg.evaluation.excerpts import scored_span
from edgeecg.model import Model, pretrained
from edgeecg.recordings import Recording, Source, builtin_ecg
from edgeecg.recordings.writers import write
from edgeecg.signals.metrics import snr_db
from edgeecg.training.trainer import train
from edgeecg.workflows.export import export_model
from edgeecg.workflows.outputs import check_outputs
from edgeecg.workflows.replay import Replay, replay

ECG, NOISE = "demo-ecg.csv", "demo-noise.csv"
LENGTH_S = 40.0
SNR_DB = 6.0
TARGET = "nrf52832"


@dataclass(frozen=True)
class Shown:
    """A model's replay, and the gain of the device's output: None if that was cut short."""

    model: Model
    replay: Replay
    gain_db: float | None


def run(folder: Path, say: Callable[[str], None]) -> list[Shown]:
    """Write the signals and the exports into `folder`."""
    whole = builtin_ecg()
    first, length = round(QUIET_START_S * whole.fs), round(LENGTH_S * whole.fs)
    recording = replace(whole, samples=whole.samples[first : first + length])
    noise = excerpt_of("", recording.samples, whole.fs).noise_at("mix", SNR_DB)
    write(folder / ECG, [Source.of(recording)])
    write(folder / NOISE, [Source.of(Recording(noise, whole.fs))])

    say(f"Training fir on {whole.name}, a real ECG; unet is pretrained, and never saw this patient")
    fir = train("fir", replace(whole, samples=whole.samples[:first]))
    unet = pretrained.load("unet", whole.fs)
    say("Exporting both as ONNX and as fixed-point C")
    for model in (unet, fir):
        saved = folder / model.name / f"{model.name}.npz"
        check_outputs(model=saved)
        export_model(model, folder / model.name, "onnx")
        export_model(model, folder / model.name, "c")
        model.save(saved)
    say(f"Replaying {LENGTH_S:g} s in generated noise at {SNR_DB:g} dB, on an emulated nRF52832")
    replays = [
        replay(model, recording, noise=folder / NOISE, snr_db=SNR_DB, target=TARGET)
        for model in (unet, fir)
    ]
    return [
        Shown(model, each, _gain_db(each) if each.samples == length else None)
        for model, each in zip((unet, fir), replays, strict=True)
    ]


def _gain_db(ran: Replay) -> float:
    traces = ran.traces
    span = scored_span(len(traces.output), ran.fs)
    reference = traces.reference[span]
    return snr_db(reference, traces.output[span]) - snr_db(reference, traces.input[span])
