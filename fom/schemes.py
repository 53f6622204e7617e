"""The time grid of a problem, and its scheme."""

from rom.core.problems import choices, count, number, positive

from .limits import MAX_STEPS

_SCHEMES = {"backward-euler": 1.0, "crank-nicolson": 0.5, "forward-euler": 0.0, "discrete": None}


def time_grid(dt: float, steps: int, scheme: str | float) -> tuple[float, int, float | None]:
    """Check the time settings, and return them with the scheme as its θ."""
    if isinstance(scheme, str):
        if scheme not in _SCHEMES:
            raise ValueError(f"unknown scheme {scheme!r}; {choices(scheme, _SCHEMES)}")
        theta = _SCHEMES[scheme]
    else:
        theta = number(scheme, "scheme")
        if not 0 <= theta <= 1:
            raise ValueError(f"scheme must be a name or a number from 0 to 1, not {scheme!r}")
    return positive(dt, "the time step"), count(steps, "steps", most=MAX_STEPS), theta
