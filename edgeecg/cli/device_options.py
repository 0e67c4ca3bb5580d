"""Options of the commands that run a model on a device, and the budgets they hold it to."""

import re
from typing import Annotated

from typer import BadParameter, Option

_BYTES_IN = {"": 1, "b": 1, "k": 1 << 10, "kb": 1 << 10, "kib": 1 << 10}
_BYTES_IN |= {"m": 1 << 20, "mb": 1 << 20, "mib": 1 << 20}


def _size(text: str) -> int:
    match = re.fullmatch(r"\s*(\d{1,15}(?:\.\d+)?)\s*([a-z]*)\s*", text.lower())
    if not match or match[2] not in _BYTES_IN:
        raise BadParameter(f"{text!r} is not a size. Give bytes, or KiB as in 8k.")
    return int(float(match[1]) * _BYTES_IN[match[2]])


def _share(text: str) -> float:
    try:
        return float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        raise BadParameter(f"{text!r} is not a share. Give one such as 0.1 or 10%.") from None


TargetName = Annotated[
    str | None,
    Option(
        "--target",
        metavar="NAME",
        help="Emulated chip: nrf52832, nrf52840, stm32l476, samd21, rp2040, esp32-c3, or a .toml "
        "of your own. Or a core with no wait states: cortex-m4 (the default), cortex-m33, "
        "cortex-m0plus, rv32imc.",
    ),
]
ClockMhz = Annotated[
    float | None, Option("--clock-mhz", metavar="F", help="Its clock, if not the usual one.")
]
WeightsInRam = Annotated[
    bool, Option("--weights-in-ram", help="Run the weights from RAM, and count that RAM.")
]
Leads = Annotated[
    int, Option("--leads", metavar="N", help="Hold the deadline and budgets for N leads, up to 12.")
]
AdcBits = Annotated[
    int | None,
    Option(
        "--adc-bits",
        metavar="N",
        help="The device takes an ADC's raw counts of 8 to 32 bits, on any offset. "
        "--uv-per-count is then the ADC's step.",
    ),
]
Cc = Annotated[
    str | None,
    Option("--cc", metavar="GCC", help="Build with this cross-compiler: arm-none-eabi-gcc, say."),
]
Cflags = Annotated[
    str | None,
    Option("--cflags", metavar="FLAGS", help='Your own flags for the compiler: "-Os -flto", say.'),
]
Port = Annotated[
    str | None,
    Option("--port", metavar="URL", help="Use the board on this serial port or pyserial URL."),
]
Baud = Annotated[int, Option("--baud", metavar="B", help="Speed of the serial line.")]
UvPerCount = Annotated[
    float, Option("--uv-per-count", metavar="UV", help="Scale of the device's samples.")
]
MaxCpu = Annotated[
    float | None,
    Option("--max-cpu", metavar="SHARE", parser=_share, help="Budget: CPU load, as 0.1 or 10%."),
]
MaxRam = Annotated[
    int | None,
    Option("--max-ram", metavar="BYTES", parser=_size, help="Budget: RAM, as 8192 or 8k."),
]
MaxFlash = Annotated[
    int | None,
    Option("--max-flash", metavar="BYTES", parser=_size, help="Budget: flash, as 32768 or 32k."),
]
MaxLatencyMs = Annotated[
    float | None,
    Option("--max-latency-ms", metavar="MS", help="Budget: the worst end-to-end latency."),
]
MaxCurrentUa = Annotated[
    float | None,
    Option("--max-current-ua", metavar="UA", help="Budget: the model's estimated mean current."),
]
