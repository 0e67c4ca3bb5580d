"""The HTML report, as text and in headless Chromium."""

import base64
import os
import shutil
import zlib
from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

import edgeecg
from edgeecg.firmware_sim.failure import DeviceFailure
from edgeecg.recordings import builtin_ecg
from edgeecg.report import packing, pages, replay_report
from edgeecg.stages.fir import Fir
from edgeecg.workflows.replay.device import Link
from edgeecg.workflows.replay.result import Traces

MARKUP = '</script><img src=x onerror="document.title=1">$x^$'
HALF_HOUR = 30 * 60 * 360


@pytest.fixture(scope="module")
def model():
    return replace(edgeecg.load("diagnostic"), name=MARKUP)


@pytest.fixture(scope="module")
def result(model):
    recording = replace(builtin_ecg(), samples=builtin_ecg().samples[:3600], name=MARKUP)
    return edgeecg.replay(model, recording, budget=edgeecg.Budget(max_ram=100, max_cpu=0.5))


@pytest.fixture(scope="module")
def report(model, result, tmp_path_factory):
    """Half an hour of traces that do not compress, with one tall spike and one gap."""
    signals = np.random.default_rng(0).normal(0, 0.3, (3, HALF_HOUR))
    signals[1, HALF_HOUR // 4] = 25.0
    signals[:, HALF_HOUR // 2 : HALF_HOUR // 2 + 60 * 360] = np.nan
    traces = Traces(*signals, result.traces.frame_latency_ms)
    long = replace(result, samples=HALF_HOUR, traces=traces)
    path = tmp_path_factory.mktemp("report") / "report.html"
    path.write_text(replay_report(long, f"edgeecg replay '{MARKUP}'", model), "utf-8")
    return path


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("google-chrome")
    if not chromium and not os.environ.get("CI"):
        pytest.skip("needs Chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture(params=[1280, 360])
def page(browser, report, request):
    page = browser.new_page(viewport={"width": request.param, "height": 900}, offline=True)
    problems = []
    page.on("pageerror", problems.append)
    page.on("console", lambda said: said.type != "error" or problems.append(said.text))
    page.on("request", lambda r: r.url.startswith(("file:", "data:")) or problems.append(r.url))
    page.goto(report.as_uri())
    expect(page.locator("#shown")).to_contain_text("0 to", timeout=120_000)
    yield page
    page.close()
    assert not problems


def shown(page):
    start, _, end, _ = page.text_content("#shown").split()
    return float(start), float(end)


def output_ink(page, share):
    """The height in pixels of the output's trace, at a share of the way across the paper."""
    return page.evaluate(
        """share => {
            const canvas = document.getElementById("paper"), x = (canvas.width - 30) * share;
            const rgba = canvas.getContext("2d").getImageData(x - 1, 200, 3, 136).data;
            const rows = new Set();
            for (let i = 0; i < rgba.length; i += 4) {
                if (rgba[i + 2] > rgba[i] + 40) rows.add(Math.floor(i / 12));
            }
            return rows.size;
        }""",
        share,
    )


def test_half_an_hour_stays_under_5_mb(report):
    assert report.stat().st_size < 5_000_000


def test_the_page_leads_with_its_verdict_and_works_at_any_width(page, result):
    first = page.locator("main > :first-child")
    assert first.locator("h1").inner_text().startswith(f"FAIL {MARKUP}")
    assert result.reasons[0] in first.locator("li").first.inner_text()
    assert page.title().startswith("FAIL")
    assert page.locator("#cost .over").count() == 1
    assert result.model_hash in page.inner_text("#reproduce")

    page.click("summary")
    assert page.evaluate("document.documentElement.scrollWidth") == page.viewport_size["width"]
    assert page.evaluate("[...document.images].map(i => i.naturalWidth > 0)") == [True] * 44

    span_s = shown(page)[1]
    page.click("#zoom-in")
    assert shown(page) == pytest.approx((span_s / 4, 3 * span_s / 4), abs=0.02)
    page.locator("#paper").hover()
    box = page.locator("#paper").bounding_box()
    y = box["y"] + box["height"] / 2
    page.mouse.move(box["x"] + 250, y)
    page.mouse.down()
    page.mouse.move(box["x"] + 125, y)
    page.mouse.up()
    assert shown(page)[0] == pytest.approx(span_s / 4 + 0.5, abs=0.02)

    page.click("#whole")
    page.select_option("#height", "70")
    assert shown(page) == (0, 1800)
    assert output_ink(page, 0.25) > 40, "one sample's spike must show at any zoom"
    assert 0 < output_ink(page, 0.75) < 15
    assert output_ink(page, 0.517) == 0, "a gap must stay blank"


def test_a_device_that_never_answered_still_gets_a_report(monkeypatch):
    def silent(_):
        raise DeviceFailure("The device is silent.")

    monkeypatch.setattr(Link, "start", silent)
    model = edgeecg.Model(50, [Fir(np.ones(1), 0)])
    result = edgeecg.replay(model, edgeecg.Recording(builtin_ecg().samples[:500], 50))
    html = replay_report(result, "edgeecg replay", model)
    assert "The device is silent." in html
    assert "<title>FAIL" in html
    assert "returned no samples" in html
    assert "Not checked. The fidelity checks need a rate" in html


def test_one_sample_gets_a_report():
    model = edgeecg.Model(50, [Fir(np.ones(1), 0)])
    result = edgeecg.replay(model, edgeecg.Recording(np.ones(1), 50))
    assert 'id="packed"' in replay_report(result, "edgeecg replay", model)


@pytest.mark.parametrize(("scale_mv", "step_uv"), [(1, 1), (60, 2)])
def test_packing_keeps_values_and_gaps(scale_mv, step_uv):
    x = 300 + scale_mv * np.array([0.123, -1, np.nan, 1, -1, np.nan])
    packed = packing.pack({"x": x})
    low, high = (
        np.frombuffer(zlib.decompress(base64.b64decode(packed.texts["x"])), "u1")
        .reshape(2, -1)
        .astype(int)
    )
    zigzag = low + 256 * high
    counts = np.cumsum((zigzag >> 1) ^ -(zigzag & 1)).astype(np.int16)
    mv = np.where(
        counts == packing.MISSING, np.nan, packed.centres_mv["x"] + counts / 1e3 * step_uv
    )
    assert packed.step_uv == step_uv
    np.testing.assert_allclose(mv, x, atol=step_uv / 2000)


@pytest.mark.parametrize("known", ["On the test records: no.", None])
def test_a_pass_on_the_built_in_signals_hides_no_known_failure(known, model, result, monkeypatch):
    passed = replace(edgeecg.fidelity(lambda x: x, fs=360, checks="triangle"), known_failure=known)
    monkeypatch.setattr(pages, "builtin_fidelity", lambda _: passed)
    for html in (replay_report(result, "", model), pages.fidelity_report(passed, "")):
        assert ("is known to fail on others. On the test records: no." in html) == bool(known)
    assert passed.as_json()["known_failure"] == known
