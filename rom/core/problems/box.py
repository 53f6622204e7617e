"""The black box: the one way in which `rom` meets a solver."""

from typing import Protocol

from .checks import Array


class BlackBox(Protocol):
    """A solver for `w[k+1] = A w[k] + B g[k+1]` that can only be run."""

    @property
    def n_states(self) -> int:
        """The length N of a state."""
        ...

    @property
    def n_inputs(self) -> int:
        """The number p of inputs."""
        ...

    def query(self, initial: Array, inputs: Array) -> Array:
        """Make m runs of K steps at once.

        Parameters
        ----------
        initial : array (m, N)
            The state from which each run starts, in the unit of the field.
        inputs : array (m, p, K)
            The inputs of each run, each in its own unit. Column k is `g[k+1]`.

        Returns
        -------
        array (m, N, K + 1)
            The states of each run. Column 0 is the initial state.
        """
        ...


class LinearBox:
    """The base class of a black box that steps with matrices, and so is linear up to round-off.

    No amplitude and no restart can surprise such a box. The class has no members, so that `rom`
    learns this one fact from it and still sees no matrix.
    """


def is_exactly_linear(box: BlackBox) -> bool:
    """Whether `box` steps with matrices."""
    return isinstance(box, LinearBox)
