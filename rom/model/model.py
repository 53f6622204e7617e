"""Models whose bounds rest on runs of the solver."""

from rom.bounds.observed import ObservedCertificate
from rom.core.problems import Array

from .prediction import Prediction
from .shell import Shell


class Model(Shell[ObservedCertificate, Prediction]):
    """A reduced model that bounds its own error. Get one from `learn`, `fit` or `load`.

    Attributes
    ----------
    report : Report
        Its sizes, and its error.
    metadata : mapping of arrays
        The time grid, the names and the mesh, as the model file has them.
    """

    @property
    def basis(self) -> Array:
        """The basis V (N, n), read-only.

        It is orthonormal, unless it was fitted to few probes or to a solver with a hidden state.
        Then n may exceed N.
        """
        view = self._basis().view()
        view.flags.writeable = False
        return view

    def __repr__(self) -> str:
        note = "" if self.report.stable else ", unstable"
        return (
            f"<Model: order {self.order}, {self.n_states} states, {self.n_inputs} inputs, "
            f"{self.n_outputs} outputs{note}>"
        )

    def _prediction_type(self) -> type[Prediction]:
        return Prediction
