"""The options of a MODEL that is an ONNX graph."""

from typing import Annotated

from typer import Option

Window = Annotated[
    int | None,
    Option(
        "--window",
        metavar="SAMPLES",
        help="The length of an .onnx graph's windows, if the graph leaves it open. By default, "
        "the first power of two from 2.5 s.",
    ),
]
Unit = Annotated[
    str | None,
    Option(
        "--network-unit", metavar="UNIT", help="What an .onnx graph takes: V, mV (default) or uV."
    ),
]
Gain = Annotated[
    float | None, Option("--network-gain", metavar="N", help="Or: the graph's units in one mV.")
]
Offset = Annotated[
    float, Option("--network-offset", metavar="N", help="The graph's value for 0 mV.")
]
Channels = Annotated[
    str | None,
    Option(
        "--network-channels",
        metavar="copy|zero",
        help="For a graph with several channels: the lead goes in and out by the first, and the "
        "other inputs get a copy of it, or 0 mV.",
    ),
]
OutputName = Annotated[
    str | None,
    Option("--output-name", metavar="NAME", help="The clean ECG, of a graph's several outputs."),
]
