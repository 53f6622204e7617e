"""The conditions on the boundary: which facets have which, and what they add to the equations."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy import sparse
from skfem.models.poisson import mass as unit_mass

from rom.core.problems import Array, Indices, Parameter, labelled, number

from ..parameters import Setting, setting_of
from .body import Body


@dataclass(frozen=True, eq=False)
class Boundaries:
    """The facets of `[boundary]`. Each has at most one of its conditions."""

    dirichlet: Indices
    flux: Mapping[str, tuple[Indices, float]]  # with the factor on the input
    robin: Mapping[str, tuple[Indices, Setting]]  # with h

    @property
    def cooled(self) -> Indices:
        """All facets that have a Robin condition."""
        return joined([facets for facets, _ in self.robin.values()])

    def with_films(self, facets: Indices) -> "Boundaries":
        """The same, but with a Robin condition only on these facets."""
        kept = {name: (np.intersect1d(own, facets), h) for name, (own, h) in self.robin.items()}
        return replace(self, robin={name: film for name, film in kept.items() if len(film[0])})

    def cooling(self, body: Body, parameter: str | None) -> sparse.csr_array:
        """What the Robin conditions take from K, in the term of a parameter or of none."""
        total = sparse.csr_array((body.size,) * 2)
        for facets, h in self.robin.values():
            share = h.share(parameter)
            if share:
                total += share * unit_film(body, facets)
        return total

    def conductances(self, body: Body, within: Indices, parameter: str | None) -> Array:
        """In one term, the integral of h times each basis function over the facets `within`."""
        total = np.zeros(body.size)
        for facets, h in self.robin.values():
            share = h.share(parameter)
            if share:
                common = np.intersect1d(facets, within)
                total += share * body.areas(common) * _is_on(body, common)
        return total


def unit_film(body: Body, facets: Indices) -> sparse.csr_array:
    """What a film coefficient of 1 on some facets takes from K."""
    is_on = sparse.diags_array(_is_on(body, facets), format="csr")
    film = sparse.csr_array(unit_mass.assemble(body.on_facets(facets)))
    film.resize(is_on.shape)
    return is_on @ film @ is_on


def _is_on(body: Body, facets: Indices) -> Array:
    """1 for the facets' own nodes. The others get round-off there, which a huge film magnifies."""
    is_on = np.zeros(body.size)
    is_on[body.facet_nodes(facets)] = 1
    return is_on


def joined(parts: Sequence[Indices]) -> Indices:
    """The union of any number of index arrays."""
    return np.unique(np.concatenate([np.empty(0, int), *parts]))


def boundaries_of(
    body: Body,
    dirichlet: Sequence[str],
    flux: Sequence[str] | Mapping[str, float],
    robin: Mapping[str, float | str],
    parameters: Sequence[Parameter],
) -> Boundaries:
    """Look up the named boundaries, and check their coefficients."""
    if not isinstance(robin, Mapping):
        raise ValueError("robin must map each boundary's name to its coefficient")
    facets = _facets(body, dirichlet=dirichlet, flux=flux, robin=robin)
    films = {name: setting_of(h, f"robin on {name!r}", parameters) for name, h in robin.items()}
    gains = flux if isinstance(flux, Mapping) else dict.fromkeys(flux, 1.0)
    return Boundaries(
        joined([facets[name] for name in dirichlet]),
        {name: (facets[name], number(gain, f"flux on {name!r}")) for name, gain in gains.items()},
        {name: (facets[name], h) for name, h in films.items()},
    )


def _facets(body: Body, **conditions: Collection[str]) -> dict[str, Indices]:
    facets: dict[str, Indices] = {}
    condition_of: dict[str, str] = {}
    for condition, names in conditions.items():
        if isinstance(names, str):
            raise ValueError(f"{condition} takes a list of names: write [{names!r}]")
        for name in names:
            with labelled(condition):
                found = body.facets(name)
            if name in facets:
                raise ValueError(
                    f"the boundary {name!r} is named twice, in {condition_of[name]} and in "
                    f"{condition}: {_remedy(condition_of[name], condition)}"
                )
            facets[name] = found
            condition_of[name] = condition
    for a, b in combinations(facets, 2):
        agree = condition_of[a] == condition_of[b] == "dirichlet"
        if not agree and np.intersect1d(facets[a], facets[b]).size:
            raise ValueError(
                f"the boundaries {a!r} ({condition_of[a]}) and {b!r} ({condition_of[b]}) overlap: "
                + _remedy(condition_of[a], condition_of[b])
            )
    return facets


def _remedy(*conditions: str) -> str:
    if set(conditions) == {"flux", "robin"}:
        return 'to heat a cooled boundary, write NAME = { flux = "..." } in [inputs]'
    return "give each part one condition"
