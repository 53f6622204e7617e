"""The exact worst case of a linear model's outputs, and the least errors that an order allows.

Let input j lie within cⱼ ± rⱼ, and let an output have the free response f and the impulse responses
eⱼ. Its largest magnitude at step k is then

    | f[k] + Σⱼ cⱼ Σ_{l<k} eⱼ[l] |  +  Σⱼ rⱼ Σ_{l<k} |eⱼ[l]|.

An error is the output of a difference, so the same holds for it. `guarantee` takes the largest over
all time, from the reference model, with a small margin. Where nothing decays, or a run starts from
an initial field, we sum the real solver's responses over the problem's own steps.

**The limit.** Scale input j by rⱼ, and each of the q outputs by its size. If the worst case is ρ,
each row of the error's Hankel matrix has a sum of magnitudes of at most ρ, and each column one of
at most q ρ. So its 2-norm is at most √q ρ. A model of order n has a Hankel matrix of rank n, and
therefore ρ ≥ σ[n+1] / √q. That holds for each output alone too, and for any submatrix. With no
input, the free response fills the matrix, and each of its m columns adds up to ρ to a row. A direct
term D acts as more states. A flow has one in every model, so its matrix leaves out the first lag.

For the field, the largest error is at least the root mean square over any set of steps, and no n
vectors make that smaller than the POD of those steps does.
"""

import warnings
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.linalg import svdvals

import rom
from rom import paper

from ..arrays import Array
from .answers import Answer
from .contest import Contest, TrueRun, outputs_of

_MOST_COLUMNS = 1000  # of a matrix whose singular values give a limit
_FADED = 1e-9  # the norm of a power beyond which a Gramian gains only round-off
_MOST_DOUBLINGS = 40
_ROUND_OFF = 1e-14  # of the largest singular value


class Judge:
    """It knows the worst cases and the limits of one contest."""

    def __init__(self, contest: Contest) -> None:
        self._contest = contest
        self._problem = contest.problem
        self._q = len(self._problem.output_names)
        low, high = np.reshape([each.range for each in self._problem.inputs], (-1, 2)).T
        self._centres = (high + low) / 2
        self._radii = (high - low) / 2

    @cached_property
    def is_for_all_time(self) -> bool:
        """Whether worst cases cover all time, or only the problem's steps."""
        if self._problem.initial_field is not None:
            return False
        try:
            self._contest.reference.guarantee()
        except ValueError:
            return False
        return True

    @cached_property
    def sizes(self) -> Array:
        """Each output's largest value (q,), for all inputs within their ranges."""
        if not self._q:
            return np.empty(0)
        if not self.is_for_all_time:
            return self._largest(self._true_responses)
        p = self._problem.n_inputs
        nothing = rom.Linear([[0.0]], np.zeros((1, p)), np.zeros((self._q, 1)))
        return rom.certify(nothing, self._contest.reference).guarantee().error

    @cached_property
    def margin(self) -> float:
        """By how much the reference model may be off, as a share of each output's size."""
        if not self._q or not self.is_for_all_time:
            return 0.0
        return self._relative(self._whole.guarantee().error)

    def worst_case(self, answer: Answer) -> float | None:
        """The largest error of any output over its size, if the model is linear and stable."""
        if answer.linear is None or not self.sizes.any():
            return None
        if self.is_for_all_time:
            return self._relative(answer.linear.guarantee().error)

        def outputs(inputs: Array) -> Array:
            claim = answer.claim(inputs)
            if claim.outputs is not None:
                return claim.outputs
            assert claim.states
            return outputs_of(self._problem, iter([claim.states(slice(None))]), inputs)

        return self._relative(self._largest(self._true_responses - self._responses(outputs)))

    def least_worst_case(self, order: int) -> float | None:
        """No linear model of this order has a smaller worst case."""
        if not self.sizes.any():
            return None
        least = max(values[order] if order < len(values) else 0.0 for values in self._hankel_values)
        return max(float(least) - self.margin, 0.0)

    def least_state_error(self, order: int) -> float:
        """No model with so many basis vectors has a smaller error in the test runs."""
        least = max(np.linalg.norm(values[order:]) for values in self._pod_values)
        return float(least) / (max(run.largest for run in self._contest.tests) or 1.0)

    def _relative(self, errors: Array) -> float:
        moves = self.sizes > 0
        return float((errors[moves] / self.sizes[moves]).max(initial=0))

    def _responses(self, outputs: Callable[[Array], Array]) -> Array:
        """The outputs (1 + p, q, K + 1) with no input, and what a pulse on each input adds."""
        p = self._problem.n_inputs
        steps = self._problem.steps
        free = outputs(np.zeros((p, steps)))
        heights = np.where(self._radii > 0, self._radii, 1.0)
        pulses = [np.outer(row, np.arange(steps) == 0) for row in np.diag(heights)]
        added = [(outputs(g) - free) / height for g, height in zip(pulses, heights, strict=True)]
        return np.array([free, *added])

    @cached_property
    def _true_responses(self) -> Array:
        def outputs(inputs: Array) -> Array:
            pieces = paper.snapshots(self._contest.box, inputs, self._problem.initial_field)
            return outputs_of(self._problem, pieces, inputs)

        return self._responses(outputs)

    def _largest(self, responses: Array) -> Array:
        """The formula above. Column 0 reads the first input, so it is no lag of the later steps."""
        free = responses[0]
        pulses = responses[1:]
        sums = np.concatenate([pulses[..., :1], pulses[..., 1:].cumsum(axis=2)], axis=2)
        sizes = np.abs(pulses)
        sizes[..., 1:] = sizes[..., 1:].cumsum(axis=2)
        centred = np.abs(free + np.tensordot(self._centres, sums, 1))
        return (centred + np.tensordot(self._radii, sizes, 1)).max(axis=1)

    @cached_property
    def _whole(self) -> rom.Model:
        reference = self._contest.reference
        with warnings.catch_warnings(action="ignore"):
            whole = reference.with_order(reference.report.reference_order)
        return whole if whole.report.stable else reference

    @cached_property
    def _hankel_values(self) -> list[Array]:
        """σ / √q for all outputs together, and σ for each alone."""
        moving = np.flatnonzero(self.sizes).tolist()
        groups = [moving] + [[i] for i in moving] * (len(moving) > 1)
        if self.is_for_all_time:
            system = self._whole.to_state_space()
            loads = system.B * self._radii
            direct = (self._problem.lagged, self._problem.feedthrough)
            if any(term is not None and term.any() for term in direct):
                loads = system.A @ loads
            reached = _gramian_factor(system.A.T, loads.T)
            rows = (system.C[group] / self.sizes[group, None] for group in groups)
            matrices = [_gramian_factor(system.A, c) @ reached.T for c in rows]
        else:
            matrices = [self._finite_hankel(group) for group in groups]
        return [
            _sure_values(matrix) / np.sqrt(len(group))
            for matrix, group in zip(matrices, groups, strict=True)
        ]

    def _finite_hankel(self, outputs: list[int]) -> Array:
        """Lags that start at 2, since a model's direct term can set the first as it likes."""
        responses = self._true_responses[:, outputs] / self.sizes[outputs, None]
        half = (self._problem.steps - 2) // 2
        count = _MOST_COLUMNS // max(len(outputs), len(self._radii))
        lags = np.arange(0, half + 1, half // max(count, 1) + 1)
        if len(self._radii):
            series = responses[1:] * self._radii[:, None, None]
        else:
            series = responses[:1] / max(len(lags), 1)
        blocks = series[:, :, 2 + lags[:, None] + lags]  # by input, output, row and column
        return blocks.transpose(1, 2, 0, 3).reshape(
            len(outputs) * len(lags), len(series) * len(lags)
        )

    @cached_property
    def _pod_values(self) -> list[Array]:
        return [self._root_mean_squares(run) for run in self._contest.tests]

    def _root_mean_squares(self, run: TrueRun) -> Array:
        """The size of each POD mode of evenly spaced steps."""
        stride = self._problem.steps // _MOST_COLUMNS + 1
        first = 0
        columns = []
        for piece in run.pieces():
            columns.append(
                self._contest.norm.coordinates(piece[:, -first % stride :: stride].copy())
            )
            first += piece.shape[1]
        snapshots = np.hstack(columns)
        return _sure_values(snapshots) / np.sqrt(snapshots.shape[1])


def _sure_values(matrix: Array) -> Array:
    """The singular values, less their round-off."""
    values = svdvals(matrix)
    return np.maximum(values - _ROUND_OFF * values.max(initial=0), 0)


def _gramian_factor(a: Array, rows: Array) -> Array:
    """R with `RᵀR = Σ (rows aˡ)ᵀ (rows aˡ)`. Each round doubles the number of lags l."""
    factor = rows
    power = a
    for _ in range(_MOST_DOUBLINGS):
        factor = np.asarray(np.linalg.qr(np.vstack([factor, factor @ power]), mode="r"))
        power = power @ power
        if np.linalg.norm(power) < _FADED:
            break
    return factor
