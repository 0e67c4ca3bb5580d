"""DICOM waveforms, through pydicom. Only the waveform's own attributes are looked at."""

import re
import warnings
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from edgeecg.errors import EdgeEcgError
from edgeecg.recordings import names
from edgeecg.recordings.formats.packed import Unpacking
from edgeecg.recordings.signals import Signal, array_signal, calibrated, parsing, truncated

MAGIC, MAGIC_AT = b"DICM", 128
_SAMPLE_TYPES = {"SB": "i1", "UB": "u1", "SS": "i2", "US": "u2", "SL": "i4", "UL": "u4"}
_LEAD = re.compile(r"(?i)(?<![a-z0-9-])(?:I{1,3}|aV[RLF]|V[1-9]R?)(?![a-z0-9])")
# The group of file meta information starts with its length, which ends here.
_META_AT = MAGIC_AT + 16


def read_signals(path: Path) -> list[Signal]:
    # pydicom's warnings quote the values that they are about.
    with parsing(path, "a DICOM file"), warnings.catch_warnings(action="ignore"):
        found = _opened(path)
        groups = list(found.get("WaveformSequence") or ())
        if not groups:
            raise EdgeEcgError(
                f"{path} is DICOM, but holds no waveform: it may be an image or a PDF of the ECG. "
                "Export it from the cart or the archive as an ECG waveform."
            )
        # A cart stores the rhythm strip, and beside it a median beat that it derived.
        groups.sort(
            key=lambda g: (_is_derived(g), -g.NumberOfWaveformSamples / g.SamplingFrequency)
        )
        order = "<" if found.original_encoding[1] in (True, None) else ">"
        signals: list[Signal] = []
        for number, group in enumerate(groups, start=1):
            taken = {signal.label for signal in signals}
            for signal in _channels(group, order, path):
                if signal.label in taken:
                    which = "derived" if _is_derived(group) else f"group {number}"
                    signal = replace(
                        signal, label=f"{signal.label} ({which})", only_on_request=True
                    )
                signals.append(signal)
        return signals


def _opened(path: Path) -> Any:
    import pydicom
    from pydicom.filereader import read_file_meta_info

    with path.open("rb") as file:
        if file.read(MAGIC_AT + len(MAGIC)).endswith(MAGIC):
            meta = read_file_meta_info(path)
            if meta.get("TransferSyntaxUID") == pydicom.uid.DeflatedExplicitVRLittleEndian:
                file.seek(_META_AT + meta.FileMetaInformationGroupLength)
                Unpacking(path).add_deflated(file.read(), -zlib.MAX_WBITS)
    return pydicom.dcmread(path, force=True, specific_tags=["WaveformSequence"])


def _is_derived(group: Any) -> bool:
    return bool(group.get("WaveformOriginality") == "DERIVED")


def _channels(group: Any, order: str, path: Path) -> list[Signal]:
    count, length = group.NumberOfWaveformChannels, group.NumberOfWaveformSamples
    dtype = np.dtype(order + _SAMPLE_TYPES[group.WaveformSampleInterpretation])
    if (stored := len(group.WaveformData) // (count * dtype.itemsize)) < length:
        raise truncated(path, stored, length, "samples")
    counts = np.frombuffer(group.WaveformData, dtype, count * length).reshape(length, count)
    values: Any = counts
    if padding := group.get("WaveformPaddingValue"):
        values = np.where(counts == np.frombuffer(padding, dtype, 1)[0], np.nan, counts)
    signals = []
    for index, (channel, x) in enumerate(
        zip(group.ChannelDefinitionSequence, values.T, strict=True)
    ):
        signal = array_signal(_label(channel, index), x, float(group.SamplingFrequency), "counts")
        units = channel.get("ChannelSensitivityUnitsSequence")
        if units and (step := float(channel.get("ChannelSensitivity") or 0)):
            step *= float(channel.get("ChannelSensitivityCorrectionFactor") or 1)
            baseline, unit = float(channel.get("ChannelBaseline") or 0), str(units[0].CodeValue)
            signal = calibrated(
                replace(signal, unit=names.printable(unit)), 1 / step, -baseline / step
            )
        signals.append(signal)
    return signals


def _label(channel: Any, index: int) -> str:
    """A lead's usual name, from "Lead II (Einthoven)" or the like. Free text is never shown."""
    source = (channel.get("ChannelSourceSequence") or [{}])[0]
    texts = [str(source.get("CodeMeaning") or ""), str(channel.get("ChannelLabel") or "")]
    for text in texts:
        if len(leads := _LEAD.findall(text)) == 1:
            return names.lead_label(leads[0].upper())
    known = (
        names.without_title(names.printable(t), alone=True) for t in texts if names.is_known(t)
    )
    return next(filter(None, known), f"channel {index + 1}")
