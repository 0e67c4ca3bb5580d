import json

import edgeecg


def test_the_demo_passes_and_leaves_what_it_made(cli, tmp_path):
    folder = tmp_path / "démo folder"
    done = cli("demo", "-o", folder, "--json", tmp_path / "demo.json")
    found = json.loads((tmp_path / "demo.json").read_text())
    unet, fir = found["models"]
    assert (done.status, done.err, found["verdict"]) == (0, "", "pass")
    assert unet["gain_db"] > fir["gain_db"] > 3
    assert unet["mismatches"] == fir["mismatches"] == 0
    assert "Output of fir" in (folder / "report.html").read_text("utf-8")
    assert edgeecg.load(folder / "fir" / "fir.npz").notes["method"] == "fir"
    for name in ("demo.png", "demo-ecg.csv", "unet/unet.onnx", "unet/unet.h", "fir/fir.c"):
        assert (folder / name).stat().st_size > 100


def test_a_place_that_cannot_be_written_is_refused_before_the_work(cli, tmp_path):
    (tmp_path / "file").write_text("kept")
    done = cli("demo", "-o", tmp_path / "file")
    assert (done.status, done.out) == (2, "")
