"""Solvers that stop early. The bounds hold, or `learn` refuses and names the tolerance."""

import re

import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator, cg

import fom
import rom
from support import DenseBox, checked_ratio, operators, unseen

N, STEPS = 12, 40


def two_materials(seed):
    """A heavy half and a light half, each with an input, solved by warm-started CG."""
    rng = np.random.default_rng(seed)
    contrast, tolerance = 10 ** rng.uniform(0, 6), 10 ** rng.uniform(-12, -6)
    is_relative, is_exact, level = rng.random() < 0.6, rng.random() < 0.6, rng.choice([0, 300.0])
    capacity = np.repeat([contrast, 1.0], N // 2)
    conductivity = capacity * np.repeat(10 ** rng.uniform(-1, 1, 2), N // 2)
    link = 2 / (1 / conductivity[1:] + 1 / conductivity[:-1])
    film = conductivity * np.r_[rng.uniform(0.1, 1), np.zeros(N - 2), rng.uniform(0.1, 1)]
    left = np.diag(capacity + np.r_[link, 0] + np.r_[0, link] + film)
    left -= np.diag(link, 1) + np.diag(link, -1)
    inverse = np.linalg.inv(left) if is_exact else np.diag(1 / np.diag(left))
    loads = np.eye(N)[:, [0, N - 3]]
    stop = {"rtol": tolerance * is_relative, "atol": tolerance * (not is_relative), "maxiter": 60}
    guide = LinearOperator((N, N), lambda r: inverse @ r)

    def step(w, u):
        with np.errstate(all="ignore"):
            return cg(left, capacity * w + loads @ u + level * film, w, M=guide, **stop)[0]

    return fom.from_step(step, N, 2), np.full(N, level)


def outcome(seed):
    box, start = two_materials(seed)
    try:
        model = rom.learn(box, STEPS, order=N, initial_states=start if start.any() else None)
    except rom.CertificationError as error:
        return str(error)
    allowed = 3e4 * STEPS * model.report.noise * max(1, np.linalg.norm(start))
    for j, size in [(1, 1), (1, 1e-3), (1, 1e-6), (0, 3e-5), (0, 900)]:
        inputs = size * np.outer(np.eye(2)[j], np.arange(2 * STEPS) < 1.5 * STEPS)
        inputs[1, STEPS:] += 1e-4 * size * (j == 0) * unseen(1, STEPS)[0]
        checked_ratio(model, box, inputs, start, margin=max(allowed * max(size, 1), 0.05))
    return "certified"


@pytest.mark.parametrize("seeds", [range(0, 8), range(8, 16), (186, 215, 236, 272)], ids=str)
def test_warm_starts_over_contrasts_and_tolerances(seeds):
    outcomes = [outcome(seed) for seed in seeds]
    assert outcomes.count("certified") >= 3
    for refusal in set(outcomes) - {"certified"}:
        assert "tolerance" in refusal
        assert "--record" in refusal


@pytest.mark.parametrize("tolerance", [1e-8, 1e-11])
def test_an_input_that_drives_a_light_material_alone(tolerance):
    capacity, link = np.repeat([2e4, 6.0], 5), np.repeat([1e4, 5.0], [4, 5])
    film = np.r_[25, np.zeros(8), 8]
    left = np.diag(capacity + np.r_[link, 0] + np.r_[0, link] + film)
    left -= np.diag(link, 1) + np.diag(link, -1)
    exact = LinearOperator((10, 10), lambda r: np.linalg.solve(left, r))

    def step(w, u):
        right = capacity * w + np.eye(10)[:, [0, 7]] @ u + 293.15 * film
        return cg(left, right, w, rtol=tolerance, M=exact)[0]

    box, start = fom.from_step(step, 10, 2), np.full(10, 293.15)
    if tolerance > 1e-9:
        with pytest.raises(rom.CertificationError, match="input 2.*solver's tolerance"):
            rom.learn(box, 100, order=10, initial_states=start)
        return
    model = rom.learn(box, 100, order=10, initial_states=start)
    ignored = np.outer([0, 1e-4], np.ones(100))
    assert (box.query(start[None], ignored[None])[0] == 293.15).all()
    checked_ratio(model, box, ignored, start, margin=1.0)


def test_noise_that_rules_out_tol_is_refused_early():
    a, b = operators(fom.heat(cells=40))

    class Single(DenseBox):
        def step(self, w, g, k):
            return super().step(w, g, k).astype(np.float32)

    with pytest.raises(rom.CertificationError, match="noise alone.*--record") as raised:
        rom.learn(refused := Single(a, b), 500)
    least = float(re.search(r"smallest that can is (\S+):", str(raised.value))[1])
    model = rom.learn(accepted := Single(a, b), 500, tol=least)
    assert least / 10 < model.report.certified_error <= least
    assert refused.steps < accepted.steps / 3
