"""What every kind of model tells of itself."""

from collections.abc import Sequence

from rom.core.problems import Labels
from rom.core.text import labelled

from .guarantee import Guarantee
from .report import Report

Facts = Sequence[tuple[str, str]]

_NO_GUARANTEE = "none: give each input a range or a default, in [inputs] or as ranges="


class Labelled:
    """The members that only read a model's labels and its report."""

    report: Report
    _labels: Labels

    @property
    def order(self) -> int:
        """The dimension n of the reduced state."""
        return self.report.order

    @property
    def n_states(self) -> int:
        """The dimension N of the full state."""
        return self.report.n_states

    @property
    def labels(self) -> Labels:
        """The time step, the inputs, the outputs with their units, the start and the mesh."""
        return self._labels

    @property
    def n_inputs(self) -> int:
        """The number p of inputs."""
        return len(self._labels.inputs)

    @property
    def n_outputs(self) -> int:
        """The number q of outputs."""
        return len(self._labels.outputs)

    @property
    def dt(self) -> float | None:
        """The time step, or None for the model of a bare black box."""
        return self._labels.dt

    @property
    def input_names(self) -> tuple[str, ...]:
        """The name of each input."""
        return self._labels.input_names

    @property
    def output_names(self) -> tuple[str, ...]:
        """The name of each output."""
        return self._labels.outputs

    def summary(self, before: Facts | None = None, after: Facts = ()) -> str:
        """Describe the model as `certirom info` does: its guarantee, its labels and its report.

        Parameters
        ----------
        before : sequence of (label, text), optional
            Lines in place of the labels, such as `problem.facts`.
        after : sequence of (label, text)
            Lines to follow the report.

        Returns
        -------
        str
            Lines of at most 100 characters.
        """
        promise = self._own_guarantee() or _NO_GUARANTEE
        head = [("guarantee", str(promise)), *(self._labels.facts() if before is None else before)]
        return "\n".join(filter(None, [labelled(head), str(self.report), labelled(after)]))

    def _own_guarantee(self) -> Guarantee | None:
        raise NotImplementedError


def own_guarantee(model: Labelled) -> Guarantee | None:
    """The guarantee within the problem's ranges, if it has any, for as long as one holds."""
    return model._own_guarantee()
