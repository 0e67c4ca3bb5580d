"""The demo's report and picture."""

from pathlib import Path

from edgeecg.report.pages import replay_report
from edgeecg.report.pictures import strips
from edgeecg.system.files import write_file
from edgeecg.workflows.demo import Shown

REPORT, PICTURE = "report.html", "demo.png"
_TITLES = {"fir": "A classical filter (fir)", "unet": "unet"}
PICTURE_S = (12.0, 19.0)


def write_demo(folder: Path, shown: list[Shown], command: str) -> None:
    first, beside = shown[0], [each.replay for each in shown[1:]]
    write_file(folder / REPORT, replay_report(first.replay, command, first.model, beside))
    if all(each.gain_db is not None for each in shown):
        write_file(folder / PICTURE, _picture(shown))


def _picture(shown: list[Shown]) -> bytes:
    ran = shown[0].replay
    span = slice(*(round(edge_s * ran.fs) for edge_s in PICTURE_S))
    signals = {
        f"{ran.recording} with generated wander, muscle and motion noise": ran.traces.input[span]
    }
    for each in reversed(shown):
        title = f"{_TITLES[each.replay.model]}, on an emulated nRF52832"
        title += f": a gain of {each.gain_db:.1f} dB"
        signals[title] = each.replay.traces.output[span]
    return strips(signals, ran.fs, PICTURE_S[0], "png")
