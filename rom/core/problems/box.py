"""The black box: the one way in which `rom` meets a solver."""

from typing import NamedTuple, Protocol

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


class RoundOff(NamedTuple):
    """How far each step misses the equations, always in the same way."""

    share: float = 0.0  # of the state
    cause: str | None = None  # a sentence that names the coefficient, if the loss is large


class LinearBox:
    """The base class of a black box that steps with matrices, and so is linear up to round-off.

    No amplitude and no restart can surprise such a box. `rom` learns this fact from it, and the
    size of that round-off, and still sees no matrix.
    """

    def _round_off(self) -> RoundOff:
        return RoundOff()


def known_round_off(box: BlackBox) -> RoundOff:
    """What `box` knows of its own round-off."""
    return box._round_off() if isinstance(box, LinearBox) else RoundOff()


def is_exactly_linear(box: BlackBox) -> bool:
    """Whether `box` steps with matrices."""
    return isinstance(box, LinearBox)
