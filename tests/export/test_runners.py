"""The integer reference and the host's build of the C: error estimates, and copies."""

import copy
import pickle

import numpy as np
import pytest
from support import hostile_counts

import edgeecg
from edgeecg.export.c_runner import CRunner
from edgeecg.export.c_source import c_sources
from edgeecg.export.fixed import FixedModel, quantise

RUNNERS = [FixedModel.runner, CRunner]


@pytest.mark.parametrize("start", RUNNERS)
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda r: pickle.loads(pickle.dumps(r))])
def test_a_copy_goes_on_from_where_the_original_stood(start, clone):
    x, runner = hostile_counts(), start(quantise(edgeecg.load("gru-tiny")))
    runner.process(x[:203])
    other = clone(runner)
    assert np.array_equal(runner.process(x[203:]), other.process(x[203:]))


@pytest.mark.parametrize("start", RUNNERS)
def test_a_model_with_no_estimate_says_so(start):
    fixed = quantise(edgeecg.load("fir"))
    assert all("m_error" not in text for text in c_sources(fixed, "m").values())
    assert start(fixed).process(hostile_counts()).error is None


@pytest.mark.parametrize("adc_bits", [None, 24])
def test_the_c_gives_the_references_error_estimate_however_the_input_is_cut(adc_bits, ecg):
    fixed = quantise(edgeecg.load("gru"), adc_bits=adc_bits)
    x, runner = fixed.to_counts(ecg[:1200]), CRunner(fixed)
    y, error = fixed.runner().process(x)
    pieces = [runner.process(piece) for piece in np.split(x, [1, 5, 700])]
    assert np.array_equal(np.hstack(pieces), [y, error])
    assert np.array_equal(y, fixed.run(x))
    assert len(set(error)) > 3
