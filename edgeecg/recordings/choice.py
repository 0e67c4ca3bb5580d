"""Which of a file's signals is the ECG."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from edgeecg.errors import EdgeEcgError
from edgeecg.recordings import names, scale, shape
from edgeecg.recordings.signals import Signal

Channel = int | str | None

MAX_LISTED = 20


def one_lead(signals: Sequence[Signal], channel: Channel, file: str) -> Signal:
    """The signal that `channel` names, or else the first ECG lead that carries a signal."""
    if channel is not None:
        return _named(signals, channel, file)
    leads = ecg_leads(signals, file)
    if len(leads) == 1:
        return leads[0]
    spelled_out = [lead for lead in leads if names.says_ecg(lead.label)]
    if len(spelled_out) == len(leads) - 1:
        leads.sort(key=lambda lead: names.may_be_no_lead(lead.label))
    if any(names.mv_per_unit(lead.unit) for lead in leads):
        leads.sort(key=lambda lead: not names.mv_per_unit(lead.unit))
    if leads[0].absent and _starts_missing(leads[0]):
        leads.sort(key=lambda lead: (lead.absent / lead.length, _starts_missing(lead)))
    lead = next((each for each in leads if not shape.is_flat(shape.start_of(each))), leads[0])
    if passed_over := ", ".join(each.label for each in leads[: leads.index(lead)]):
        return replace(lead, notes=(*lead.notes, f"passed over {passed_over}: flat or missing"))
    return lead


def all_leads(signals: Sequence[Signal], file: str) -> list[Signal]:
    """What `--channel all` takes: the ECG leads or, if there seem to be none, every channel."""
    with suppress(EdgeEcgError):
        return ecg_leads(signals, file)
    offered = [s for s in signals if not s.only_on_request and s.absent < s.length]
    voltages = [signal for signal in offered if names.mv_per_unit(signal.unit)]
    doubt = "has nothing named or shaped like an ECG, so every channel was taken"
    taken = voltages or offered or signals
    return [replace(signal, warnings=(*signal.warnings, doubt)) for signal in taken]


def ecg_leads(signals: Sequence[Signal], file: str) -> list[Signal]:
    """The signals named like an ECG or, if there are none, shaped like one."""
    offered = [s for s in signals if not s.only_on_request and s.absent < s.length]
    leads = [signal for signal in offered if names.is_ecg(signal.label)]
    if len(leads) == 1 < len(offered) and names.may_be_no_lead(leads[0].label):
        leads = [lead for lead in leads if not shape.is_flat(shape.start_of(lead))]
    possible = [
        signal
        for signal in offered
        if not names.is_other_sensor(signal.label) and not names.is_other_quantity(signal.unit)
    ]
    if found := leads or (possible if len(signals) == 1 else _by_shape(possible)):
        return found
    raise EdgeEcgError(
        f"Nothing in {file} is named or shaped like an ECG. "
        f"Choose with --channel: {listing(signals)}."
    )


def _by_shape(signals: Sequence[Signal]) -> list[Signal]:
    starts = {signal: shape.start_of(signal) for signal in signals}
    varied = [s for s, x in starts.items() if not shape.is_flat(x) and not shape.only_rises(x)]
    if len(varied) == 1:
        return varied
    in_volts = [signal for signal in varied if names.mv_per_unit(signal.unit)]
    beating = [signal for signal in varied if shape.has_beats(starts[signal])]
    # A trigger line has sharp pulses too, but of several volts.
    if sure := [s for s in beating if scale.has_ecg_size(starts[s], s.unit, s.fs)]:
        return sure
    doubt = "names no ECG among its channels, so one was chosen by its shape; check --channel"
    return [
        each if names.is_noise(each.label) else replace(each, warnings=(*each.warnings, doubt))
        for each in [s for s in beating if s in in_volts] or beating or in_volts
    ]


def _starts_missing(signal: Signal) -> bool:
    return bool(np.isnan(signal.reader(0, 1)[0]))


def listing(signals: Sequence[Signal]) -> str:
    shown = [f"{index} ({signal.label})" for index, signal in enumerate(signals[:MAX_LISTED])]
    return ", ".join(shown) + (", ..." if len(signals) > MAX_LISTED else "")


def _named(signals: Sequence[Signal], channel: int | str, file: str) -> Signal:
    text = str(channel).strip()
    if text.isdecimal():
        if len(text) < 9 and int(text) < len(signals):
            return signals[int(text)]
    else:
        for form in (str, names.words, names.bare_lead):  # From the strictest match to the loosest.
            wanted = form(text)
            found = [s for s in signals if wanted and wanted in (form(s.label), form(s.alias))]
            if len(found) == 1:
                return found[0]
            if found:
                raise EdgeEcgError(
                    f"{file} has {len(found)} channels called {text!r}. "
                    f"Give --channel an index: {listing(signals)}."
                )
    raise EdgeEcgError(f"{file} has no channel {text!r}. Give --channel one of {listing(signals)}.")
