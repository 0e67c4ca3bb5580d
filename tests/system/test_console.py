import io
import sys

import pytest

from edgeecg.system.console import use_stand_ins


@pytest.mark.parametrize(
    ("encoding", "shown"),
    [("utf-8", "≤ 50 µV ±1 Ł"), ("cp1252", "<= 50 µV ±1 ?"), ("cp866", "<= 50 uV +/-1 ?")],
)
def test_a_bound_keeps_its_meaning_in_any_code_page(encoding, shown, monkeypatch):
    log = io.TextIOWrapper(io.BytesIO(), encoding)
    monkeypatch.setattr(sys, "stdout", log)
    use_stand_ins()
    print("≤ 50 µV ±1 Ł", end="", flush=True)
    assert log.buffer.getvalue().decode(encoding) == shown
