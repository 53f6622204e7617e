"""How a problem on a mesh was made, so that it can be made again with a finer mesh or step."""

import pickle
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import skfem

from .meshes import cell_kind, refined


@dataclass(frozen=True, eq=False)
class Origin:
    """The call of `parabolic` that made a problem, and what was done to its result."""

    make: Callable[..., Any]
    settings: Mapping[str, Any]
    n_coolant: int  # the channels' volumes, which each refinement doubles
    changes: tuple[Callable[[Any], Any], ...] = ()

    def then(self, change: Callable[[Any], Any]) -> "Origin":
        """The origin of `change(problem)`."""
        return replace(self, changes=(*self.changes, change))

    def again(self, **settings: Any) -> Any:
        """Make the problem with some other settings. Its warnings have been given before."""
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            problem = self.make(**{**self.settings, **settings})
        for change in self.changes:
            problem = change(problem)
        return problem

    def nodes(self, refine: int) -> int:
        """Count the unknowns at another refinement, without assembling. Too many are refused."""
        degree = self.settings["degree"]
        mesh = refined(self.settings["mesh"], refine, degree)
        nodes = skfem.assembly.Dofs(mesh, cell_kind(mesh).elements[degree - 1]()).N
        return int(nodes + self.n_coolant * 2 ** (refine - self.settings["refine"]))

    def __reduce__(self) -> tuple[Any, ...]:
        """A term that is a lambda must not keep a problem from being pickled. It loses this."""
        try:
            pickle.dumps([value for key, value in self.settings.items() if key != "mesh"])
        except (pickle.PicklingError, AttributeError, TypeError):
            return type(None), ()
        return Origin, (self.make, self.settings, self.n_coolant, self.changes)


def copied(value: Any) -> Any:
    """Copy the tables and lists in `value`, since the caller may go on to change them."""
    if isinstance(value, Mapping):
        return {key: copied(each) for key, each in value.items()}
    return list(map(copied, value)) if isinstance(value, list) else value
