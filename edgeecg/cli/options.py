"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

ModelName = Annotated[
    str, Argument(metavar="MODEL", help="A pretrained name, such as gru, or a model file.")
]
ModelOrC = Annotated[
    str,
    Argument(
        metavar="MODEL", help="A pretrained name, such as gru; a model file; or your C's NAME.h."
    ),
]
AnyModel = Annotated[
    str,
    Argument(
        metavar="MODEL",
        help="A pretrained name, such as unet; a model file; your C's NAME.h; or an .onnx network.",
    ),
]
Fs = Annotated[
    float | None, Option("--fs", metavar="HZ", help="Sampling rate, where the file has none.")
]
ModelFs = Annotated[
    float | None,
    Option("--fs", metavar="HZ", help="Rate of a pretrained model: 125 to 1000; by default 360."),
]
Channel = Annotated[
    str | None, Option("--channel", metavar="NAME", help="The lead: an index from 0, or a name.")
]
Unit = Annotated[
    str | None, Option("--unit", metavar="UNIT", help="Unit of the file's values: V, mV or uV.")
]
Gain = Annotated[
    float | None, Option("--gain", metavar="N", help="Counts per mV, for a file of ADC counts.")
]
Seconds = Annotated[
    float | None, Option("--seconds", metavar="S", help="Use only the first S seconds.")
]
Backend = Annotated[str, Option("--backend", metavar="NAME", help="float, onnx, fixed or c.")]
Json = Annotated[
    Path | None, Option("--json", metavar="FILE", help="Also write the results as JSON.")
]
StatedUse = Annotated[
    str | None,
    Option(
        "--use", metavar="USE", help="Save what the model is meant for: rhythm, st or diagnostic."
    ),
]
