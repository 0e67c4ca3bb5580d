"""Writing a network that cannot stream as a folder of C, held to onnxruntime's output."""

import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from edgeecg.errors import EdgeEcgError
from edgeecg.export.names import c_identifier
from edgeecg.export.program import DeviceProgram
from edgeecg.importing.examples import builtin_pieces
from edgeecg.importing.networks.check import TOLERANCE_UV
from edgeecg.importing.user_c import user_program
from edgeecg.importing.windowed import Graph, GraphOptions, open_graph
from edgeecg.importing.windowed.to_c import c_files
from edgeecg.signals.denoiser import FULL_SCALE_MV
from edgeecg.workflows.outputs import write_export

_WINDOWS_CHECKED = 6


@dataclass(frozen=True)
class WindowedImport:
    header: Path
    description: str
    program: DeviceProgram
    difference_uv: float


def import_windowed(file: Path, fs: float, folder: Path, options: GraphOptions) -> WindowedImport:
    if folder.is_file() or folder.suffix.lower() == ".npz":
        raise EdgeEcgError(f"--windowed writes a folder of C, not a file. Try -o {folder.stem}_c")
    graph, name = open_graph(file, fs, options), c_identifier(file.stem)
    files = c_files(graph, name)
    with tempfile.TemporaryDirectory() as trial:
        for each, text in files.items():
            Path(trial, each).write_text(text, encoding="utf-8")
        program = user_program(Path(trial, f"{name}.h"))
    if not (difference_uv := _difference_uv(graph, program)) <= TOLERANCE_UV:
        raise EdgeEcgError(
            f"The C for {file} is {difference_uv:.3g} µV from onnxruntime, over the limit of "
            f"{TOLERANCE_UV:g} µV, so it was not written. "
            "Check --network-unit, or simplify the graph."
        )
    write_export({folder / each: text for each, text in files.items()}, inputs=[file])
    return WindowedImport(folder / f"{name}.h", graph.network.description, program, difference_uv)


def _difference_uv(graph: Graph, program: DeviceProgram) -> float:
    timing = graph.network.timing
    pieces = builtin_pieces(graph.fs).ravel()
    x = np.resize(pieces, max(_WINDOWS_CHECKED, len(pieces) // timing.hop) * timing.hop)
    wanted = np.clip(graph.network.runner().process(x).y, -FULL_SCALE_MV, FULL_SCALE_MV)
    given = program.reference().process(program.adc().counts(x)).y[program.delay - timing.delay :]
    return float(np.abs(given - 1000 * wanted[: len(given)]).max())
