"""A windowed network as C: emx-onnx-cgen writes the network, and two templates the windowing."""

import math
import re
import tempfile
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import onnx
from jinja2 import StrictUndefined, Template
from onnx import numpy_helper

from edgeecg.errors import EdgeEcgError
from edgeecg.importing.windowed import sandbox
from edgeecg.importing.windowed.graph import Graph
from edgeecg.importing.windowed.layout import Layout
from edgeecg.importing.windowed.network import Windowed
from edgeecg.importing.windowed.sandbox import GraphError
from edgeecg.importing.windowed.two_way import drop_stated_directions, split_two_way_grus
from edgeecg.stages.base import MAX_HOP_SAMPLES
from edgeecg.version import __version__

_PATIENCE_S = 300.0


def c_files(graph: Graph, name: str) -> dict[str, str]:
    """`name`.h, with the interface of a user's own C, and what defines it."""
    if not find_spec("emx_onnx_cgen"):
        raise EdgeEcgError(
            "--windowed needs a generator of C. In edgeecg's clone, run: pip install '.[windowed]'"
        )
    if not isinstance(network := graph.network, Windowed):
        raise EdgeEcgError(
            f"{graph.path} is an edgeecg export. For C, export its model with --format c."
        )
    fade, layout = network.fade, network.layout
    layout = layout.with_rows(1) if layout.batch_is_open else layout
    try:
        ((y,),), _ = sandbox.run(
            layout.graph, [layout.feed(np.zeros((layout.rows, fade.window)))], layout.window_s
        )
        if layout.dtype != np.float32 or y.dtype != np.float32:
            raise GraphError("it does not take and give float32")
        generated = _generated(layout, y.shape, name)
    except GraphError as error:
        raise EdgeEcgError(
            f"Cannot write C for {graph.path}: {error}. Export it in float32 with simpler "
            "operators. As it is, it still works with fidelity, bench and denoise."
        ) from error
    places = layout.by_row(np.arange(float(y.size)).reshape(y.shape), layout.rows)[0, 0]
    values = {
        "name": name,
        "NAME": name.upper(),
        "version": __version__,
        "digest": graph.digest,
        "fs": graph.fs,
        "fade": fade,
        "scale": network.scale,
        "hop": max(n for n in range(1, MAX_HOP_SAMPLES + 1) if fade.hop % n == 0),
        "channels": layout.channels,
        "zeros": layout.fill is not None,
        "inputs": math.prod(layout.shape),
        "input_step": math.prod(layout.shape[layout.time_axis + 1 :]),
        "outputs": y.size,
        "output_step": round(places[1] - places[0]),
    }
    files = {f"{name}_graph.c": generated}
    for suffix in "hc":
        text = Path(__file__).with_name(f"windowed.{suffix}.j2").read_text(encoding="utf-8")
        template = Template(
            text, undefined=StrictUndefined, trim_blocks=True, keep_trailing_newline=True
        )
        files[f"{name}.{suffix}"] = template.render(values)
    return files


def _generated(layout: Layout, output_shape: tuple[int, ...], name: str) -> str:
    """The generator needs fixed shapes, so the arithmetic on them is folded first."""
    model = onnx.load_model_from_string(layout.graph)
    graph = model.graph
    split_two_way_grus(graph)
    graph.initializer.extend(
        numpy_helper.from_array(zeros, key) for key, zeros in layout.states.items()
    )
    del graph.input[1:]
    for value, shape in ((graph.input[0], layout.shape), (graph.output[0], output_shape)):
        for size in shape:
            value.type.tensor_type.shape.dim.add().dim_value = size
    with tempfile.TemporaryDirectory() as folder:
        simple = Path(folder, "simple.onnx")
        sandbox.ask("simplify", _PATIENCE_S, model.SerializeToString(), str(simple))
        model = onnx.load(simple)
    drop_stated_directions(model.graph)
    text = str(sandbox.ask("generate", _PATIENCE_S, model.SerializeToString(), f"{name}_graph"))
    # Version 1.4 stores a backward recurrent layer's outputs in the order that it computed them.
    text = re.sub(r"(output_y(\[b\])?)\[step\](?=.* = h_new\b)", r"\1[t]", text)
    # Its tensors would be on the stack, where no linker would tell that they do not fit.
    text = re.sub(r"(?m)^    (\w+ tmp\d+_\w+(\[\d+\])*;)$", r"    static \1", text)
    call = f"{name}_graph((const void *)x, (void *)y)"
    return f"{text}\nvoid {name}_run(const float *x, float *y) {{ {call}; }}\n"
