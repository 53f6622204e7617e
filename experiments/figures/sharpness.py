"""Our figure: the two bounds of `rom.learn` beside the paper's, for the same reduced models."""

import rom

from ..study import Claim, Result, sharpness_panels
from . import setups
from .study import Studies


def sharpness(studies: Studies) -> Result:
    """The experiment of Figure 10, with the basis that `rom.learn` finds for its input."""
    study = studies.sinusoidal
    rng = setups.stream(studies.seed, "sharpness")
    steps = study.problem.steps
    xi = study.growth("single")[0]
    model = rom.learn(
        study.box, steps, order=study.orders[-1], inputs=study.basis_inputs, seed=studies.seed
    )
    panels, held = sharpness_panels(study, [model.with_order(n) for n in study.orders], xi, rng)
    sums = panels[1].columns
    ours = sums["upper"] / sums["error"]
    theirs = sums["paper"] / sums["error"]
    return Result(
        "Sharpness: our two bounds and the paper's",
        f"The pipe and the inputs of Figure 10. At order {model.order} the paper's bound is "
        f"{theirs[-1]:.0f} times the true error, and ours {ours[-1]:.4f} times. Learning took "
        f"as many solver steps as {model.report.steps / steps:.1f} plain runs.",
        panels,
        [*held, Claim("our bound is sharp", "Σ upper / Σ error", float(ours.max()), at_most=1.05)],
    )
