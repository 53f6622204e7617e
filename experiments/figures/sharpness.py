"""Our figure: the two bounds of `rom.learn` beside the paper's, for the same reduced models."""

import numpy as np

import rom
from rom import paper

from ..benchmarks import paper_model
from ..study import Claim, Result, sharpness_panels
from . import setups
from .study import Studies


def sharpness(studies: Studies) -> Result:
    """The experiment of Figure 10, with the basis that `rom.learn` finds for its input."""
    study = studies.sinusoidal
    rng = setups.stream(studies.seed, "sharpness")
    steps = study.problem.steps
    xi = study.xi("single")[0]
    model = rom.learn(
        study.box, steps, order=study.orders[-1], inputs=study.basis_inputs, seed=studies.seed
    )
    models = [model.with_order(n) for n in study.orders]
    runs = [each.predict(study.test_inputs) for each in models]
    truth = study.truth_on(model.basis)
    errors = np.array([truth.error(run.reduced) for run in runs])
    same_models = (paper_model(study.box, each.basis, xi, rng) for each in models)
    papers = np.array([paper.online(each, study.test_inputs).bound for each in same_models])

    panels, held = sharpness_panels(study, runs, errors, truth.size, papers)
    sums = panels[1].columns
    ours = sums["upper"] / sums["error"]
    theirs = sums["paper"] / sums["error"]
    sharp = Claim("learn's bound is sharp", "Σ upper / Σ error", float(ours.max()), at_most=1.05)
    return Result(
        "Sharpness: the bounds of learn and of the paper",
        f"The pipe and the inputs of Figure 10, with {study.sampling('single')}. `rom.learn` is "
        f"trained on the input of that figure's basis. At order {model.order} the paper's bound is "
        f"{theirs[-1]:.0f} times the true error, and that of `learn` {ours[-1]:.4f} times. "
        f"Learning took as many solver steps as {model.report.steps / steps:.1f} plain runs.",
        panels,
        [*held, sharp],
    )
