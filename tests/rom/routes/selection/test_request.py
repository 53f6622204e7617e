"""A goal far below round-off is refused on every route, with a figure that can be met."""

import re

import pytest

import fom
import rom

ROUTES = {
    "learn": rom.learn,
    "fit": lambda problem, **goal: rom.fit(rom.record(problem), **goal),
    "reduce": rom.reduce,
}


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("goal", ["max_error", "tol"])
@pytest.mark.parametrize("value", [1e-160, 5e-324])
def test_a_goal_whose_square_underflows(route, goal, value):
    rod = fom.parabolic(
        fom.grid([1], [30]),
        dt=0.01,
        steps=100,
        robin={"right": 3.0},
        inputs={"q": {"flux": "left", "range": [0, 5]}},
        outputs={"hot": {"max": "domain"}},
    )
    with pytest.raises(rom.CertificationError, match="cannot be met") as refusal:
        ROUTES[route](rod, **{goal: value})
    possible = re.search(r"that can is ([\d.e+-]+)", str(refusal.value))[1]
    assert 1e-16 < float(possible) < 1e-3
