"""The checks `output`, `memory` and `undefined`: is the program itself sound?

Agreeing with its own build on the host says nothing of that.
"""

import numpy as np

from edgeecg.firmware_sim.emulation.watch import MemoryFindings
from edgeecg.workflows.replay.beats import SIZES, Beats
from edgeecg.workflows.replay.result import Replay, ReplayCheck
from edgeecg.workflows.replay.soak import LONG_S, Soak

# In a recording, a beat or two may be noise after all. So many of a run of beats may not.
WRONG_BEATS, OF_BEATS = 4, 5
# The sizes that a float model may choose to give. Beyond them, the ECG is lost whatever the reason.
DEFINED_SIZES = (0.05, 20.0)
_ANY_OUTPUT = "If the output is not meant to be an ECG, give --any-output."


def output_check(
    recorded: Beats, probed: Beats, soaked: Soak | None, as_defined: bool
) -> ReplayCheck:
    """`as_defined` says that the output is what the model's float definition gives."""
    sizes = DEFINED_SIZES if as_defined else SIZES
    wrong = recorded.wrong(sizes)
    # Padded, so that the last beats of a recording count too.
    ahead = np.convolve(np.pad(wrong, (0, OF_BEATS)), np.ones(OF_BEATS), "valid")[: len(wrong)]
    if len(starts := np.flatnonzero(wrong & (ahead >= WRONG_BEATS))):
        first = int(starts[0])
        fault = (
            f"From {recorded.time_s[first]:,.1f} s into the recording, {recorded.symptom(first)}."
        )
    elif len(probed.size) and probed.wrong(sizes)[1:].all():
        fault = f"With test beats as the input, {probed.symptom(-1)}."
    elif soaked and (late := soaked.crash or soaked.wrong):
        fault = late
    else:
        return ReplayCheck("output", True, _passed(Beats.joined([recorded, probed]), soaked))
    return ReplayCheck("output", False, f"{fault} {_ANY_OUTPUT}")


def _passed(beats: Beats, soaked: Soak | None) -> str:
    size = float(np.median(beats.size))
    text = (
        f"{len(beats.size):,} plain beats come out the right way up, at {size:.2f} times their size"
    )
    if not SIZES[0] <= size <= SIZES[1]:
        text += ", as the float model has it"
    if soaked:
        long = "an hour" if soaked.long_s >= LONG_S else f"{soaked.long_s:,.0f} s"
        text += f". On this computer, so do {long} of test beats, "
        text += f"and beats of ±{soaked.tallest_mv:.3g} mV"
    return f"{text}."


def memory_check(
    found: MemoryFindings | None, soaked: Soak | None, replay: Replay, name: str
) -> ReplayCheck | None:
    """None if nothing could be watched."""
    if found and found.stray:
        return ReplayCheck(
            "memory", False, f"{found.stray}. Look there for a bad index or pointer."
        )
    if soaked and soaked.stray:
        return ReplayCheck("memory", False, soaked.stray)
    if (stack := replay.stack_bytes or 0) > (replay.target_ram_bytes or stack):
        detail = f"{name}_process needs {stack:,} bytes of stack as written, more than all RAM."
        return ReplayCheck("memory", False, f"{detail} Look for a large local array.")
    if found and found.carried and replay.leads > 1:
        remedy = f"which the {replay.leads} leads would share. Move it into {name}_state_t"
        return ReplayCheck("memory", False, f"{found.carried}, {remedy}.")
    if found is None:
        return None
    return ReplayCheck("memory", True, "No access was seen outside the program's own memory.")


def undefined_check(soaked: Soak) -> ReplayCheck:
    if faults := soaked.undefined.faults:
        why = "C leaves that undefined, so another compiler or its flags may do anything with it."
        return ReplayCheck("undefined", False, " ".join([*faults, why]))
    return ReplayCheck(
        "undefined", True, "The compiler's checks found nothing that C leaves undefined."
    )
