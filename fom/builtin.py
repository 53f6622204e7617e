"""The built-in problems. Unless told otherwise, each runs to its own final time."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rom.core.problems import count, positive

from .assembly import OscillationWarning, parabolic
from .meshes import grid
from .problem import Problem


def heat(
    *, cells: int = 133, mu: float = 0.1, dt: float = 0.01, scheme: str | float = "backward-euler"
) -> Problem:
    """The paper's rod, up to t = 5: held at zero on the left, its slope set on the right.

    Parameters
    ----------
    cells : int
        The number of cells, which is also the number N of states.
    mu : float
        The diffusion coefficient.
    dt : float
        The time step. This problem has no units.
    scheme : str or float
        "backward-euler", "crank-nicolson", "forward-euler", or the weight θ of the new time level,
        from 0 to 1.

    Returns
    -------
    Problem
        Its input is the slope, and its outputs are `mean` and `tip`.

    Raises
    ------
    ValueError
        If a size or the time step is not positive, or if the mesh would be too large.

    Examples
    --------
    >>> fom.heat(cells=20)
    <Problem: 20 states, inputs ['right'], outputs ['mean', 'tip'], 500 steps of 0.01>
    """
    return parabolic(
        grid([1.0], [cells]),
        dt=dt,
        steps=_steps_until(5.0, dt),
        scheme=scheme,
        diffusion=positive(mu, "mu"),
        dirichlet=["left"],
        flux={"right": mu},
        outputs={"mean": {"mean": "domain"}, "tip": {"point": [1.0]}},
    )


def pipe(
    mu: float = 1.0, *, cells: int = 75, dt: float = 1e-5, scheme: str | float = "forward-euler"
) -> Problem:
    """The paper's pipe, up to t = 0.5: convection and diffusion, fed through the top wall.

    Parameters
    ----------
    mu : float
        The diffusion coefficient.
    cells : int
        The number of cells along the pipe, a multiple of 5. A quarter as many lie across it.
    dt : float
        The time step. This problem has no units.
    scheme : str or float
        "backward-euler", "crank-nicolson", "forward-euler", or the weight θ of the new time level,
        from 0 to 1.

    Returns
    -------
    Problem
        The inputs E1 to E5 are the fifths of the top wall. The outputs are the mean of the states,
        and the integral over E5.

    Raises
    ------
    ValueError
        If `cells` is no multiple of 5, or if a number is not positive.
    """
    if count(cells, "cells") % 5:
        raise ValueError(f"cells must be a multiple of 5, the number of inputs, not {cells}")
    mesh = grid([1.0, 0.25], [cells, (cells + 2) // 4])
    top = mesh.boundaries["top"]
    fifth = (5 * mesh.p[0, mesh.facets[:, top]].mean(axis=0)).astype(int)
    segments = {f"E{j + 1}": top[fifth == j] for j in range(5)}
    problem = _as_given(
        mesh.with_boundaries(segments),
        dt=dt,
        steps=_steps_until(0.5, dt),
        scheme=scheme,
        diffusion=positive(mu, "mu"),
        velocity=[1.0, 1.0],
        dirichlet=["left", "bottom", "right"],
        flux=dict.fromkeys(segments, mu),
        outputs={"integral_E5": {"integral": "E5"}},
    )
    return _with_the_mean_of_the_states(problem)


def _with_the_mean_of_the_states(problem: Problem) -> Problem:
    assert problem.outputs is not None
    assert problem._origin is not None
    mean = np.full(problem.n_states, 1 / problem.n_states)
    return replace(
        problem,
        outputs=np.vstack([mean, problem.outputs]),
        output_names=("mean", *problem.output_names),
        _origin=problem._origin.then(_with_the_mean_of_the_states),
    )


def cube(*, cells: int = 12, dt: float = 0.01) -> Problem:
    """A cube up to t = 5: a heated core in a poor conductor, fed from below and cooled above.

    Parameters
    ----------
    cells : int
        The number of cells along each edge, a multiple of 4. N is (cells + 1)³.
    dt : float
        The time step. This problem has no units.

    Returns
    -------
    Problem
        The inputs are the flux and the source. The outputs are the means of the core and the top.

    Raises
    ------
    ValueError
        If `cells` is no multiple of 4, or if a number is not positive.
    """
    if count(cells, "cells") % 4:
        raise ValueError(f"cells must be a multiple of 4, to follow the core's edge, not {cells}")
    mesh = grid([1.0] * 3, [cells] * 3)
    in_core = np.abs(mesh.p[:, mesh.t].mean(axis=1) - 0.5).max(axis=0) < 0.25
    parts = {"core": np.flatnonzero(in_core), "shell": np.flatnonzero(~in_core)}
    return parabolic(
        mesh.with_subdomains(parts),
        dt=dt,
        steps=_steps_until(5.0, dt),
        capacity={"core": 2.0, "shell": 1.0},
        diffusion={"core": 5.0, "shell": 0.25},
        source={"core": 8.0},
        flux=["bottom"],
        robin={"top": 4.0, "left": 1.0, "right": 1.0},
        outputs={"core": {"mean": "core"}, "top": {"mean": "top"}},
    )


def channel(*, cells: int = 100, dt: float = 0.005) -> Problem:
    """Parabolic flow between two heated walls, at a Péclet number of 200, up to t = 3.

    Parameters
    ----------
    cells : int
        The number of cells along the channel, at least 2. A quarter as many lie across it.
    dt : float
        The time step. This problem has no units.

    Returns
    -------
    Problem
        The inputs are the fluxes through the two walls. The output is the mean at the outlet.

    Raises
    ------
    ValueError
        If a size or the time step is not positive, or if the mesh would be too large.
    """
    return _as_given(
        grid([1.0, 0.25], [cells, (count(cells, "cells", least=2) + 2) // 4]),
        dt=dt,
        steps=_steps_until(3.0, dt),
        scheme="crank-nicolson",
        diffusion=0.005,
        velocity=lambda x: np.array([64 * x[1] * (0.25 - x[1]), 0 * x[1]]),
        dirichlet=["left"],
        flux=["bottom", "top"],
        outputs={"outlet": {"mean": "right"}},
    )


def module() -> Problem:
    """The manual's power module, up to t = 20 s: two chips on a substrate and a baseplate.

    Returns
    -------
    Problem
        The problem in `docs/examples/module.toml`, in watts and °C, but with linear elements.
    """
    package = Path(__file__).parent
    in_a_wheel = package / "examples"
    in_a_checkout = package.parent / "docs" / "examples"
    mesh = (in_a_wheel if in_a_wheel.is_dir() else in_a_checkout) / "module.msh"
    problem = parabolic(
        mesh,
        unit="mm",
        dt=0.05,
        steps=400,
        capacity={"baseplate": 3.45e6, "substrate": 2.4e6, "igbt": 1.65e6, "diode": 1.65e6},
        diffusion={"baseplate": 390, "substrate": 170, "igbt": 120, "diode": 120},
        initial=65.0,
        robin={"cooler": 5000.0},
        inputs={
            "igbt": {"power": "igbt", "range": [0, 150]},
            "diode": {"power": "diode", "range": [0, 60]},
            "coolant": {"ambient": "cooler", "default": 65.0, "range": [20, 80]},
        },
        outputs={"igbt_max": {"max": "igbt"}, "diode_max": {"max": "diode"}},
        units={"temperature": "°C"},
    )
    return replace(problem, files=(mesh,))


def _as_given(mesh: Any, **settings: Any) -> Problem:
    """A benchmark is defined by plain Galerkin elements, so it takes no advice to stabilize."""
    with warnings.catch_warnings(action="ignore", category=OscillationWarning):
        return parabolic(mesh, **settings)


def _steps_until(end: float, dt: float) -> int:
    return max(1, round(end / positive(dt, "dt")))
