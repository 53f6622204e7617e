"""Models whose bounds rest on runs of the solver."""

from scipy import sparse

from rom.bounds.observed import ObservedCertificate
from rom.core.problems import Array

from .prediction import Prediction
from .shell import Shell


class Model(Shell[ObservedCertificate, Prediction]):
    """A reduced model that bounds its own error. Get one from `learn`, `fit`, `certify` or `load`.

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

        It is orthonormal in the model's norm, unless it was given or made for the outputs. Nor is
        it if it was fitted to few probes or to a solver with a hidden state. Then n may exceed N.
        """
        view = self._basis().view()
        view.flags.writeable = False
        return view

    @property
    def norm(self) -> sparse.csr_array | None:
        """The W (N, N) of the norm `√(wᵀ W w)` that its states are measured in, or None for 1."""
        norm = self._certificate.frame.norm
        return None if norm is None else norm.matrix.copy()

    def __repr__(self) -> str:
        note = "" if self.report.stable else ", unstable"
        return (
            f"<Model: order {self.order}, {self.n_states} states, {self.n_inputs} inputs, "
            f"{self.n_outputs} outputs{note}>"
        )

    def _prediction_type(self) -> type[Prediction]:
        return Prediction
