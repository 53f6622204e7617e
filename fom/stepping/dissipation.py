"""What dissipates an error where there is flow: a symmetric S(θ) below the symmetric part of K(θ).

`rom/core/problems/conduction.py` says what the margin asks of S. The symmetric part is affine in θ,
so what Cholesky factorizations prove at the corners of the ranges holds between them too.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np
from scipy import sparse

from rom.core.problems import Parameter

from .cholesky import cholesky

_ROUND_OFF = 1e-11  # of a row's size: what assembling and printing may leave of a wrong sign
_SHARES = (0.98, 0.8, 0.5, 0.2, 0.05, 0.01)  # of the low end, that all corners may lie above


def is_semidefinite(term: sparse.csr_array) -> bool:
    """Whether the symmetric part of a matrix is, up to round-off."""
    sizes = abs(term).sum(axis=1) + abs(term).sum(axis=0)
    used = np.flatnonzero(sizes)
    if not used.size:
        return True
    shifted = (term + term.T)[used][:, used] + sparse.diags_array(_ROUND_OFF * sizes[used])
    return cholesky(sparse.csr_array(shifted)) is not None


def dissipation(
    stiffness: Sequence[sparse.csr_array], parameters: Sequence[Parameter]
) -> list[sparse.csr_array]:
    """The terms of S, for those of K."""
    terms = [sparse.csr_array((term + term.T) / 2) for term in stiffness]
    low = np.array([1, *(each.range[0] for each in parameters)])
    widths = np.array([0, *(each.range[1] - each.range[0] for each in parameters)])
    lowest = sparse.csr_array(sum(x * term for x, term in zip(low, terms, strict=True)))
    indefinite = [i for i in range(1, len(terms)) if not is_semidefinite(stiffness[i])]
    if cholesky(lowest) is None:
        flowing = [x * term for x, term in zip(low, stiffness, strict=True)]
        if not is_semidefinite(sparse.csr_array(sum(flowing))):
            raise _not_coercive("at the low end of the parameters' ranges" if parameters else "")
        return terms  # nothing cools the body, and `reduce` will say so
    if not indefinite:
        return terms

    for share in _SHARES:
        rises = product(*([0 * terms[i], widths[i] * terms[i]] for i in indefinite))
        corners = (sparse.csr_array(sum(rise, (1 - share) * lowest)) for rise in rises)
        if all(cholesky(corner) is not None for corner in corners):
            kept = [0 * term if i in indefinite else term for i, term in enumerate(terms)]
            kept_rises = sum(x * term for x, term in zip(low[1:], kept[1:], strict=True))
            return [sparse.csr_array(share * lowest - kept_rises), *kept[1:]]
    names = " or ".join(repr(parameters[i - 1].name) for i in indefinite)
    raise _not_coercive(f"within the range of {names}")


def _not_coercive(where: str) -> ValueError:
    return ValueError(
        f"the flow can feed an error faster than conduction removes it{' ' * bool(where)}{where}. "
        "That is so where flow enters through an inlet whose temperature nothing holds, or where "
        "the velocity converges. Hold the inlet with a value input or with dirichlet; or use "
        "learn, which takes any linear problem, with its parameters at their defaults"
    )
