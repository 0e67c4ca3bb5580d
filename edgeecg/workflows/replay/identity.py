"""Making sure that a board runs the program that is being replayed."""

from contextlib import suppress
from dataclasses import replace

from edgeecg.errors import EdgeEcgError
from edgeecg.export.fixed import FixedModel, quantise
from edgeecg.export.program import DeviceProgram
from edgeecg.firmware_sim.failure import DeviceFailure
from edgeecg.firmware_sim.protocol import Identity
from edgeecg.model import pretrained


def check_identity(board: Identity, program: DeviceProgram) -> None:
    same_rate = board.fs_millihz == round(program.fs * 1000)
    same_width = (board.input_bytes == 4) == bool(program.adc_bits)
    if not (board.hash == program.hash and same_rate and same_width):
        known_as = _pretrained_name(board, program)
        board_fs = board.fs_millihz / 1000
        instead = f"`{known_as}`" if known_as else "the board's"
        instead += "" if same_rate else f" with --model-fs {board_fs:g}"
        counts = ", on raw counts" if board.input_bytes == 4 else ""
        raise DeviceFailure(
            f"The board runs the wrong model: {known_as or 'one that is not known here'}, hash "
            f"{board.hash:08x}, at {board_fs:g} Hz{counts}. This replay is of hash "
            f"{program.hash:08x} at {program.fs:g} Hz. Flash an export of this model with the same "
            f"--fs, --uv-per-count and --adc-bits, or replay {instead}."
        )
    if (board.hop, board.delay) != (program.hop, program.delay):
        raise DeviceFailure(
            f"The board declares a hop of {board.hop} and a delay of {board.delay}, and the model "
            f"has {program.hop} and {program.delay}. Export the firmware again, and flash it."
        )


def _hashes(fixed: FixedModel) -> set[int]:
    first = replace(fixed, front_end=fixed.front_end and fixed.front_end.as_first_released())
    return {int(each.digest[:8], 16) for each in (fixed, first)}


def _pretrained_name(board: Identity, program: DeviceProgram) -> str | None:
    """Of the model that has the board's hash, at this replay's scale or the usual one."""
    scales = {(program.uv_per_count, program.adc_bits), (1.0, None)}
    for name in pretrained.NAMES:
        with suppress(EdgeEcgError):
            model = pretrained.load(name, board.fs_millihz / 1000)
            if (model.hop, model.delay) == (board.hop, board.delay) and any(
                board.hash in _hashes(quantise(model, *scale)) for scale in scales
            ):
                return name
    return None
