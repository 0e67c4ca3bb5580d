"""Files of different exports say so, in place of compiling into something wrong."""

import pytest

import edgeecg
from edgeecg.export.c_source import c_sources
from edgeecg.export.fixed import quantise
from edgeecg.system import toolchain


def sources(name):
    return c_sources(quantise(edgeecg.load(name)), "ecg")


def test_a_source_beside_another_models_header_is_an_error():
    files = sources("diagnostic") | {"ecg.h": sources("fir")["ecg.h"]}
    with pytest.raises(toolchain.BuildError, match="from different exports"):
        toolchain.build(files, ["-c", "ecg.c"], "ecg.o")


def test_another_releases_runtime_is_an_error():
    files = sources("diagnostic")
    files["eecg_core.h"] = files["eecg_core.h"].replace("#define EECG_RUNTIME ", "#define OTHER ")
    with pytest.raises(toolchain.BuildError, match="Export every model in this folder again"):
        toolchain.build(files, ["-c", "ecg.c"], "ecg.o")
