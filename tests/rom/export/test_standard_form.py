"""The standard form against a plain loop."""

import numpy as np
import pytest

from exported import assert_same, load, module, rows_by_loop
from rom.core.realization import state_space

ZERO = {"drive": np.zeros(4), "offset": np.zeros(12), "origin": np.zeros(3)}


def respond(a, b, c, d, x, inputs):
    rows = []
    for u in [*inputs.T, inputs[:, -1]]:
        rows.append(c @ x + d @ u)
        x = a @ x + b @ u
    return np.array(rows).T


@pytest.mark.parametrize("constant", ["state", "input"])
@pytest.mark.parametrize("kept", [(), ("drive",), ("offset",), ("origin",), tuple(ZERO)])
def test_it_gives_every_row(constant, kept):
    r = module(**{name: zero for name, zero in ZERO.items() if name not in kept})
    inputs = load(r, 20)
    inputs[1, 0] = 65.0
    system = state_space(r, constant)
    has_input, has_state = (bool(kept) and constant == x for x in ("input", "state"))
    assert system[1].shape == (4 + 1 + has_state, 3 + has_input)
    u = np.vstack([inputs, np.ones(20)]) if has_input else inputs
    assert_same(respond(*system, u), rows_by_loop(r, inputs))


def test_only_row_0_depends_on_the_default():
    r = module()
    inputs = load(r, 20)
    found, expected = respond(*state_space(r), inputs), rows_by_loop(r, inputs)
    assert_same(found[:, 1:], expected[:, 1:])
    assert_same(found[:, 0], expected[:, 0] + r.d[:, 1] * (65.0 - inputs[1, 0]))


def test_with_a_constant_input_the_zero_state_is_the_start():
    r = module(start=np.zeros(4))
    inputs = load(r, 20)
    inputs[:, 0] = r.origin
    found = respond(*state_space(r, "input")[:4], np.zeros(5), np.vstack([inputs, np.ones(20)]))
    assert_same(found, rows_by_loop(r, inputs))


@pytest.mark.parametrize("constant", ["state", "input"])
def test_a_plain_model_stays_as_it_is(constant):
    r = module(d=np.zeros((12, 3)), **ZERO)
    for found, own in zip(state_space(r, constant), (r.a, r.b, r.c, r.d, r.start), strict=True):
        assert np.array_equal(found, own)
        assert not np.shares_memory(found, own)
