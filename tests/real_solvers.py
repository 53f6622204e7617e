"""Two small cases for real solvers, at their default output and tolerances.

A run takes each input's value at the end of each step, as an array (2, K).
"""

import os
import shutil
import subprocess
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

from support import EXAMPLES, ROOT

DT, STEPS = 0.5, 100


def _pairs(values):
    return [(f"{k * DT:g}", f"{value:.9g}") for k, value in enumerate([values[0], *values])]


def launch(command, folder, **environment):
    """Run a solver and return what it printed, or skip the test where it is absent."""
    if not shutil.which(command[0]):
        pytest.skip(f"{command[0]} is not installed")
    done = subprocess.run(
        command, cwd=folder, env=environment | os.environ, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr
    return done.stdout + done.stderr


def run_calculix(job, inputs, edits=()):
    """Run the manual's deck on a coarse mesh, with each (old, new) of `edits`. Return the .frd."""
    deck = (EXAMPLES / "calculix" / "substrate.inp").read_text()
    for old, new in [("0.5, 50.", f"{DT}, {DT * inputs.shape[1]}"), *edits]:
        assert old in deck
        deck = deck.replace(old, new)
    lines = []
    for name, values in zip(("POWER", "COOLANT"), inputs, strict=True):
        lines += [f"*AMPLITUDE, NAME={name}", *map(", ".join, _pairs(values))]
    job.with_suffix(".inp").write_text("\n".join([*lines, deck]))
    shutil.copy(ROOT / "tests" / "calculix-mesh.inp", job.parent / "substrate-mesh.inp")
    launch(["ccx", job.name], job.parent)
    return job.with_suffix(".frd")


_FOAM_FILES = {
    "system/controlDict": """
        application laplacianFoam; startFrom startTime; startTime 0; stopAt endTime;
        endTime END; deltaT DT; writeControl timeStep; writeInterval 1; writeFormat ascii;
    """,
    "system/blockMeshDict": """
        scale 0.001;
        vertices ((0 0 0) (20 0 0) (20 10 0) (0 10 0) (0 0 1) (20 0 1) (20 10 1) (0 10 1));
        blocks (hex (0 1 2 3 4 5 6 7) (20 10 1) simpleGrading (1 1 1));
        boundary (
            heater { type wall; faces ((0 4 7 3)); }
            cooler { type wall; faces ((0 1 5 4)); }
            insulated { type wall; faces ((1 2 6 5) (3 7 6 2)); }
        );
    """,
    "system/fvSchemes": """
        ddtSchemes { default Euler; }
        gradSchemes { default Gauss linear; }
        divSchemes { default none; }
        laplacianSchemes { default Gauss linear corrected; }
        interpolationSchemes { default linear; }
        snGradSchemes { default corrected; }
    """,
    "system/fvSolution": """
        solvers { T { solver PCG; preconditioner DIC; tolerance 1e-06; relTol 0; } }
        SIMPLE { nNonOrthogonalCorrectors 0; }
    """,
    "constant/transportProperties": "DT 1e-05;",
    "0/T": """
        dimensions [0 0 0 1 0 0 0];
        internalField uniform 300;
        boundaryField {
            heater { type uniformFixedGradient; uniformGradient table (HEATER); }
            cooler { type uniformFixedValue; uniformValue table (COOLER); }
            insulated { type zeroGradient; }
            defaultFaces { type empty; }
        }
    """,
}


def run_openfoam(case, inputs, edits=()):
    """Run laplacianFoam on a plate with a gradient on one side and a value on another."""
    heater, cooler = (" ".join(f"({t} {x})" for t, x in _pairs(row)) for row in inputs)
    filled = [("END", f"{DT * inputs.shape[1]}"), ("deltaT DT", f"deltaT {DT}")]
    for name, text in _FOAM_FILES.items():
        for old, new in [*filled, ("HEATER", heater), ("COOLER", cooler), *edits]:
            text = text.replace(old, new)
        kind = "volScalarField" if name == "0/T" else "dictionary"
        header = (
            f"FoamFile {{ version 2.0; format ascii; class {kind}; object {Path(name).name}; }}"
        )
        (case / name).parent.mkdir(parents=True, exist_ok=True)
        (case / name).write_text(header + text + "\n")
    for program in ("blockMesh", "laplacianFoam"):
        launch([program], case, WM_PROJECT_DIR="/usr/share/openfoam")  # Debian's place
    return case


@dataclass(frozen=True)
class Case:
    run: Callable
    names: tuple[str, str]
    levels: tuple[tuple[float, float], ...]  # where each input rests, and where it steps to
    initial: float

    def loads(self):
        """The inputs of every run: the two steps, the rest, a check and an unseen load."""
        rest, top = np.array(self.levels, dtype=float).T[:, :, None]
        k = np.arange(1, STEPS + 1)
        shares = {
            self.names[0]: [k > 0, k < 0],
            self.names[1]: [k < 0, k > 0],
            "rest": [k < 0, k < 0],
            "check": [(k + 9) // 20 % 2, np.interp(k, [0, 30, 60, 61, 100], [0, 1, 1, 0, 0.5])],
            "unseen": [0.3 + 0.3 * np.sin(k / 3) + 0.4 * (k % 17 < 6), 0.5 - 0.5 * np.cos(k / 7)],
        }
        return {name: (rest + (top - rest) * np.array(x)).round(3) for name, x in shares.items()}


CALCULIX = Case(run_calculix, ("power", "coolant"), ((0, 10), (30, 50)), 25.0)
OPENFOAM = Case(run_openfoam, ("heater", "cooler"), ((0, 3000), (300, 320)), 300.0)
