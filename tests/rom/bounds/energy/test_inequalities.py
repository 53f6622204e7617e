"""The two inequalities that the proofs rest on, against brute force."""

import numpy as np
import pytest

from rom.bounds.energy import Curves, EnergyMargin, edges_for, variation


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("dt", [0.1, None])
def test_the_variation_of_exponentials_that_nearly_cancel(dt, seed):
    rng = np.random.default_rng(seed)
    rates = 10 ** rng.uniform(-2, 1.5, 12)
    rates = np.append(rates, rates * (1 + 1e-3 * rng.standard_normal(12)))
    rows, gains = rng.standard_normal((3, 12)), rng.standard_normal((12, 2))
    curves = Curves(np.hstack([rows, -rows]), np.vstack([gains, gains]), rates)
    times = dt * np.arange(40_000) if dt else np.append(0, np.geomspace(1e-4, 4000, 20_000))
    moves = np.diff(
        np.einsum("rk,kp,kt->rpt", *curves[:2], np.exp(-np.outer(rates, times)), optimize=True)
    )
    for as_vector, sizes in [(False, np.abs(moves)), (True, np.linalg.norm(moves, axis=0))]:
        bound = variation(curves, edges_for(rates, dt), dt, as_vector=as_vector).sum(axis=2)
        assert (sizes.sum(axis=-1) <= bound).all()
        assert (bound <= 1.03 * sizes.sum(axis=-1)).all()


@pytest.mark.parametrize("slowest", [1e-5, 0.013, 0.7, 30.0])
def test_the_ladder_lies_above_the_weights_of_every_rate(slowest):
    unused = dict.fromkeys(["residual", "norms", "step_norms", "conditions", "input_sizes"])
    margin = EnergyMargin(
        anchors=np.empty((1, 0)), slowest=np.array([slowest]), fastest=1e6, **unused
    )
    lags = np.unique(np.append(0, np.geomspace(1, 30 / slowest + 30, 500).round()))[:, None]
    rates = np.geomspace(slowest, 1e6, 3000)

    rungs, keep = 1 / (1 + margin.ladder(np.empty(0), 1.0)), 1 / (1 + rates)
    ladder = ((1 - rungs) * rungs**lags).sum(axis=1)
    assert (((1 - keep) * keep**lags).max(axis=1) <= ladder * (1 + 1e-12)).all()

    times, rungs = np.geomspace(1e-8, 30 / slowest, 2000)[:, None], margin.ladder(np.empty(0), None)
    ladder = (rungs * np.exp(-rungs * times)).sum(axis=1)
    assert ((rates * np.exp(-rates * times)).max(axis=1) <= ladder * (1 + 1e-12)).all()
