"""States of unlike size, such as metres beside pascals, and learning in another norm.

In the 2-norm, the large states hide the small ones, and a rough change of the small ones moves the
large ones enormously. A norm that weighs each kind by its own size mends both.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from rom.bounds.observed import ObservedCertificate, Reduction
from rom.core.norms import Norm
from rom.core.numerics import mixed_signals
from rom.core.problems import Array
from rom.core.queries import CertificationError, no_inputs, pieces

from ..description import Description
from ..querying import Solver

_UNLIKE = 1e3  # the ratio between two groups of states, with none in between
_FEWEST = 0.02  # the share of all states that makes a group


def by_the_size_of_each_field(
    solver: Solver, problem: Description, amplitudes: Array, horizon: int
) -> Norm:
    """The norm in which each field reaches 1, in one run with varied inputs."""
    signals = mixed_signals(len(amplitudes), horizon, np.random.default_rng(0))
    inputs = problem.level * problem.level_inputs[:, None] + amplitudes[:, None] * signals
    fields = problem.labels.fields
    sizes = np.array([np.linalg.norm(problem.start[x.states] - problem.level) for x in fields])
    for (states,) in pieces(solver.query, problem.start[None], inputs[None]):
        changes = states - problem.level
        reached = [np.linalg.norm(changes[x.states], axis=0).max() for x in fields]
        sizes = np.maximum(sizes, reached)
    weights = np.ones(problem.n_states)
    for field, size in zip(fields, sizes, strict=True):
        # Nothing tells the size of a field that stays at zero, so it counts as the largest does.
        weights[field.states] = 1 / (size if size > 0 else max(sizes.max(), 1e-100)) ** 2
    return Norm(sparse.csr_array(sparse.diags_array(weights)))


def naming_unlike_sizes(error: CertificationError, solver: Solver) -> CertificationError:
    """Add to a refusal that states are of unlike size, if one more short run shows that."""
    n = solver.n_states
    rough = np.random.default_rng(0).standard_normal((4, n))
    try:
        states = solver.query(rough, no_inputs(4, solver.n_inputs, 2))[:, :, 1:]
    except CertificationError:
        return error
    sizes = np.sort(np.abs(states).max(axis=(0, 2)))
    sizes = sizes[sizes > 1e-15 * sizes[-1]]  # a state that is held has no size
    fewest = max(1, int(_FEWEST * n))
    ratios = sizes[fewest : len(sizes) - fewest + 1] / sizes[fewest - 1 : len(sizes) - fewest]
    if sizes[-1:].max(initial=0) < _UNLIKE or ratios.max(initial=0) < _UNLIKE:
        return error
    small = fewest + int(ratios.argmax())
    ratio = np.median(sizes[small:]) / np.median(sizes[:small])
    return CertificationError(
        f"the states differ too much in size: {len(sizes) - small:,} of them are about {ratio:.0e} "
        "times as large as the others, as pascals are beside metres. Give learn a norm that weighs "
        "each state by 1 / (its usual size)², as norm=weights; or name the fields in from_forms. "
        f"As it is, {error}"
    )


def in_the_users_units(certificate: ObservedCertificate, norm: Norm) -> ObservedCertificate:
    """Turn the bases of a certificate from the coordinates of `norm` into states."""
    frame = certificate.frame
    base = frame.base
    if base:
        drift = base.drift and _converted(base.drift, norm)
        base = replace(base, start=np.ones(len(base.start)), drift=drift)
    return ObservedCertificate(
        _converted(certificate.main, norm), replace(frame, base=base, norm=norm)
    )


def _converted(part: Reduction, norm: Norm) -> Reduction:
    basis = norm.states(part.basis)
    if not part.small.apart:
        return Reduction.leading(basis, part.reference, part.order)
    small_basis = part.small_basis  # a user's basis was never in those coordinates
    if part.focus and small_basis is not None:
        small_basis = norm.states(small_basis)
    return replace(part, basis=basis, small_basis=small_basis)
