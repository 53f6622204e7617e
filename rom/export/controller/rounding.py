"""What floats add to each output, at one set of constant parameters.

`program.py` defines the vector s, the tables, H and the excesses δ. A step of `c/model.h` is

    s = fill(x, inputs),     f = update(δ) s,     H Δx = f,     x ← x + Δx,

and an output is `readout(δ) s`. So the header's x obeys the exact equations, but for a disturbance
from each of those four lines in each step. One function below bounds each of them, from the sizes
of its terms. `Echo` adds them up over all steps. The size of x holds the error itself, so it is
raised until it covers that.

Every constant here counts roundings, by these rules. The numbers of theorems are those of Higham,
Accuracy and Stability of Numerical Algorithms, second edition.

1. With u for the unit round-off, k roundings in a product or a quotient change it by at most the
   share γ(k) = k u / (1 - k u), and γ(j) and γ(k) in a row give at most γ(j + k) (lemmas 3.1, 3.3).
2. Storing a number is one rounding, and so is an operation. A division counts as two, since
   `-ffast-math` may multiply by a reciprocal. A fused multiplication only saves one.
3. A plain sum of k products is off by at most γ(k) times their magnitudes, in any order.
4. A compensated sum of k terms is off by one rounding of the result, plus γ(k)² times the terms'
   magnitudes (Ogita, Rump and Oishi, SIAM J. Sci. Comput. 26, 2005).
5. A result that underflows is off by at most the smallest normal float.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky

from rom.bounds.energy import combined
from rom.core.problems import Array, Input
from rom.core.ranges import opened, range_array
from rom.core.realization import Realization

from .program import Program
from .reach import Echo, echo_of

_U = 2.0**-24
_TINY = float(np.finfo(np.float32).tiny)
_DIVISION = 2  # roundings, by rule 2
_TRIES = 8  # to find a size of x that covers its own error


class Bounded(NamedTuple):
    """Bounds on the magnitudes of some exact numbers, and on the header's errors in them."""

    size: Array
    error: Array


def gamma(k: float) -> float:
    """γ(k) of rule 1."""
    return k * _U / (1 - k * _U)


def entries_of(program: Program, r: Realization) -> Bounded:
    """The entries of s after x, for all inputs and starts that the guarantee covers.

    `PREFIX_fill` computes a load as `(input - origin) - rest * shift`, where rest is 0 or 1, and
    `PREFIX_init_at` has computed `shift = start - own`. Each of those four numbers is stored, and
    then passes two subtractions. That is three roundings. A power that follows has nothing to
    subtract, so its product with the factor is within that count.
    """
    own = r.starts.own if r.starts else 0.0
    covered = r.starts.covered if r.starts else (0.0, 0.0)
    ranges = range_array(opened(r.labels))
    rest = np.abs(program.rest)
    shift = max(abs(start - own) for start in covered)
    of_shift = 2 * abs(own) + shift  # |start| + |own|
    of_loads = np.abs(ranges).max(axis=0) + np.abs(r.origin) + rest * of_shift
    size = np.append(np.abs(ranges - r.origin).max(axis=0) + rest * shift, [1, shift])
    error = gamma(3) * np.append(of_loads, [0, of_shift])
    error[:-2] += [(1 + gamma(3)) * _of_factor(each) for each in r.labels.inputs]
    if not program.remembers:
        return Bounded(size, error)
    # A copy follows, and then the difference of two such entries, with one rounding of its own.
    of_change = 2 * error + gamma(1) * 2 * (size + error)
    return Bounded(
        np.concatenate([size, size, 2 * size]), np.concatenate([error, error, of_change])
    )


def _of_factor(power: Input) -> float:
    """What a loss is off by, since `PREFIX_follow` rounds its factor `intercept + slope * mean`.

    Each term passes at most three roundings: storing it, the product and the sum. A mean between a
    point and the float that stores it takes the neighbouring line, whose slope may be opposite.
    """
    if not (power.follows and power.range):
        return 0.0
    mean = np.abs(power.follows.covered).max()
    of_line = gamma(3) * (np.abs(power.follows.lines) @ [1, mean]).max()
    of_choice = 2 * power.follows.steepest * gamma(1) * mean
    return float(np.abs(power.range).max() * (of_line + of_choice + _TINY))


def rounding(
    program: Program,
    values: Array,
    entries: Bounded,
    steps: int | None,
    jumped: Array | None = None,
) -> Array:
    """Bound the open loop's rounding error in each output, and then in each mean.

    It is infinite if the errors may feed on themselves. A heat flow reads the state through its
    film. So the outputs also read the state, and its error, at the values `jumped`, if given.
    """
    n = program.size
    readout = (*program.readout, *program.means)
    echo = echo_of(program, values, steps)
    H = program.left(values)
    H_inverse = np.linalg.inv(H).astype(float)
    increments = program.increments(values)  # Δx = increments s
    exact_x = np.abs(echo.shapes) @ echo.of(increments[:, n:], entries.size)
    delta = _excess(program, values)
    # `PREFIX_weigh` rounds each product of the update once. By rule 4, its sum adds the rest.
    terms = program.update.shape[0] * program.update.shape[2]
    of_update = gamma(2 + gamma(terms) ** 2 / _U)

    room = np.zeros(n)  # for the error of x
    for _ in range(_TRIES):
        # The state is x plus its carry. s holds x alone, which is one rounding away.
        x = (exact_x + room) * (1 + gamma(1))
        s = Bounded(np.append(x, entries.size), np.append(gamma(1) * x, entries.error))
        f_error = _error_of_rows(program.update, delta, s, of_update)
        f_error += np.abs(program.neglected) @ x
        f = np.abs(H @ increments) @ s.size + f_error
        dx = np.abs(increments) @ s.size
        if program.flow is not None:
            # The terms of Δx cancel, so we sum its own responses, and add what x's error does.
            change, loads = np.hsplit(increments, [n])
            dx = np.abs(loads) @ entries.size + echo.of(change @ loads, entries.size)
            dx += np.abs(change) @ room
        dx += np.abs(H_inverse) @ f_error
        of_solving, dx = _solving(program, echo, H, delta, f, dx)
        # `PREFIX_add` is exact. Only `Δx + carry` is rounded before it.
        of_adding = gamma(1) * (dx + gamma(1) * x) + _TINY
        in_modes = echo.of(H_inverse, f_error) + of_solving + echo.of(np.eye(n), of_adding)
        x_error = np.abs(echo.shapes) @ in_modes
        if (x_error <= room).all():
            read_at = [values] if jumped is None else [values, jumped]
            errors = [
                [_of_output(program, rows, at, s, echo, in_modes) for at in read_at]
                for rows in readout
            ]
            return np.reshape(errors, (-1, len(read_at))).max(axis=1)
        room = 2 * x_error  # any larger room would do, since the next try checks it
        if not np.isfinite(room).all():
            break
    return np.full(len(readout), np.inf)


def _excess(program: Program, values: Array) -> Bounded:
    """A parameter is stored, and `PREFIX_excess` takes its low end off: one rounding of each."""
    excess = np.abs(values - program.low)
    return Bounded(excess, gamma(1) * (np.abs(values) + excess))


def _of_output(
    program: Program, rows: Array, values: Array, s: Bounded, echo: Echo, in_modes: Array
) -> float:
    """An output's rows read the error of x, and add that of a plain sum of products (rule 3)."""
    delta = _excess(program, values)
    of_state = combined(rows, values - program.low)[:, : len(in_modes)]
    carried = np.abs(of_state @ echo.shapes) @ in_modes
    products = np.count_nonzero(rows, axis=(0, 2)).max()
    return float((carried + _error_of_rows(rows, delta, s, gamma(products))).max())


def _error_of_rows(table: Array, delta: Bounded, s: Bounded, of_sum: float) -> Array:
    """Bound the error of `table(δ) s`, whose sums lose the share `of_sum` of their terms."""
    largest_delta = delta.size + delta.error
    largest_s = s.size + s.error
    magnitudes = combined(np.abs(table), largest_delta)
    of_storing = combined(np.abs(table - table.astype(np.float32)), largest_delta) @ largest_s
    # `PREFIX_fill` multiplies s by each δ, which has its own error. That is one more rounding.
    delta_error = delta.error + gamma(1) * largest_delta
    of_delta = np.tensordot(delta_error, np.abs(table[1:]), 1) @ largest_s
    of_s = magnitudes @ (s.error + _TINY)
    of_underflow = _TINY * (largest_s.sum() + table[0].size)
    of_terms = of_storing + of_delta + of_s + of_underflow
    return of_terms + of_sum * (magnitudes @ largest_s + of_terms)


def _solving(
    program: Program, echo: Echo, H: Array, delta: Bounded, f: Array, dx: Array
) -> tuple[Array, Array]:
    """Bound what solving `H Δx = f` adds to each mode over all steps, and the computed Δx.

    `f` bounds the computed right side, and `dx` the exact solution for it.
    """
    if len(delta.size) == 0:  # H is the identity
        return np.zeros(program.size), dx
    if len(delta.size) == 1 and program.flow is None:
        return _by_rotation(program, echo, delta, f, dx)
    return _by_factors(program, echo, H, delta, dx)


def _by_rotation(
    program: Program, echo: Echo, delta: Bounded, f: Array, dx: Array
) -> tuple[Array, Array]:
    """With one parameter, `H = Q (I + δ σ) Qᵀ` for a diagonal σ. `PREFIX_solve` computes

        w = φ Qᵀ f,     and then     Δx = Q w        with φ = 1 / (1 + δσ),
                        or, if weak, Δx = f + Q w    with φ = -δσ / (1 + δσ).

    Each term of w passes these roundings. Its errors are shares of it, since δσ is not negative.
    """
    of_w = gamma(
        3  # Qᵀ f: storing Q, the product, and the result of the compensated sum
        + 2  # δσ in the numerator: storing σ, and the product
        + 1  # the product of those two
        + 3  # 1 + δσ: storing σ, the product, and the sum
        + _DIVISION
    )
    n = program.size
    # The second part of rule 4, for the n + 1 terms of either sum. The other roundings also act
    # on it, and at most double it.
    of_sum = 2 * gamma(n + 1) ** 2

    sigma, Q = np.linalg.eigh(program.slopes[0])
    sigma = np.abs(sigma)
    delta_sigma = delta.size[0] * sigma
    phi = (delta_sigma if program.is_weak else 1) / (1 + delta_sigma)
    # Either φ changes with δ at the rate σ / (1 + δσ)², which is largest at the lowest δ. Where δ
    # is within its own error of zero, it may be negative.
    lowest_delta = delta.size[0] - delta.error[0] * (1 if delta.size[0] > delta.error[0] else 2)
    if (1 + lowest_delta * sigma <= 0).any():
        return np.full(n, np.inf), dx
    phi_error = delta.error[0] * sigma / (1 + lowest_delta * sigma) ** 2

    rotated_f = np.abs(Q).T @ f + n * _TINY
    w = phi * rotated_f
    w_error = (phi_error + (of_w + of_sum) * (phi + phi_error)) * rotated_f

    # Each term of Q w passes two roundings: storing Q, and the product. Their sum passes one.
    dx_error = (gamma(2) + of_sum) * (np.abs(Q) @ (w + w_error)) + of_sum * f
    dx = dx + np.abs(Q) @ w_error + dx_error
    dx_error += gamma(1) * dx + n * _TINY
    return echo.of(Q, w_error) + echo.of(np.eye(n), dx_error), dx * (1 + gamma(1))


def _by_factors(
    program: Program, echo: Echo, H: Array, delta: Bounded, dx: Array
) -> tuple[Array, Array]:
    """`PREFIX_factorize` builds H, and factors it as `L D Lᵀ`, or with flow as `L U`.

    The computed Δx is the exact solution for a matrix H + ΔH, as in theorems 9.4 and 10.4, where

        |ΔH|  ≤  (the error of building H)  +  γ(k) (the magnitudes of the computed factors).

    So it disturbs the step by `H⁻¹ ΔH Δx`.
    """
    n = program.size
    d = len(delta.size)
    slopes = np.abs(program.slopes)
    # Each term of H: storing it, the product with δ, and up to d sums.
    largest_H = np.abs(program.left(program.low))
    largest_H += np.tensordot(delta.size + delta.error, slopes, 1)
    of_building = gamma(2 + d) * largest_H + np.tensordot(delta.error, slopes, 1)
    if program.flow is None:
        gamma_k = gamma(
            (n + _DIVISION)  # an entry of L: a sum of up to n products, divided by an entry of D
            + n  # solving with L
            + _DIVISION  # by D
            + n  # solving with Lᵀ
        )
        factors = _of_cholesky(H, of_building, gamma_k)
    else:
        # Factoring, solving with L and solving with U each take a compensated sum of up to n terms.
        # Its products pass one rounding, and its result passes one and at most a division.
        # The second part of rule 4 acts on the first term and on the products, which the factors
        # both cover. The other roundings at most double that.
        gamma_k = gamma(3 * (1 + _DIVISION)) + 3 * 4 * gamma(n) ** 2
        factors = _of_lu(H, of_building, gamma_k)
    if factors is None:
        return np.full(n, np.inf), dx
    H_error = of_building + gamma_k * factors

    # The computed Δx is at most the exact one, plus |H⁻¹| |ΔH| times itself.
    H_inverse = np.linalg.inv(H).astype(float)
    feedback = np.abs(H_inverse) @ H_error
    if np.abs(np.linalg.eigvals(feedback)).max() >= 1:
        return np.full(n, np.inf), dx
    dx = np.linalg.solve(np.eye(n) - feedback, dx)
    return echo.of(H_inverse, H_error @ dx), dx


def _of_cholesky(H: Array, of_building: Array, gamma_k: float) -> Array | None:
    """Bound `|R̂ᵀ| |R̂|` for the computed `L D Lᵀ = R̂ᵀ R̂`, if we can.

    We know the exact factor R, and not R̂. Scale H to a unit diagonal, so that each column of R
    has the length 1, and the squares of R̂ add up to at most 2n. R̂ is then the exact factor of a
    matrix within ε λ_min of H, in the Frobenius norm. For ε ≤ ½, theorem 10.8 puts each of its
    columns within `ε √(2 λ_max)` of R's.
    """
    roots = np.sqrt(np.diag(H))
    scales = np.outer(roots, roots)
    eigenvalues = np.linalg.eigvalsh(H / scales)
    epsilon = (np.linalg.norm(of_building / scales) + gamma_k * 2 * len(H)) / eigenvalues[0]
    moved = epsilon * np.sqrt(2 * eigenvalues[-1])
    R = np.abs(cholesky(H))
    return None if epsilon > 0.5 else R.T @ R + (2 * moved + moved**2) * scales


def _of_lu(H: Array, of_building: Array, gamma_k: float) -> Array | None:
    """Bound `|L̂| |Û|` for the computed factors, if we can.

    The exact ones exist with no pivoting, since the symmetric part of H is positive definite. Write
    `L̂ = L (I + X)` and `Û = (I + Y) U`, with X below the diagonal, and Y on and above it. They are
    the exact factors of H + E, where |E| has the bound of |ΔH|. So

        X + Y  =  L⁻¹ E U⁻¹ - X Y.

    Suppose that `|X + Y| ≤ W` makes the right side smaller than W. Let all rounding errors grow
    from zero to their real values. X and Y move continuously from zero, and can never reach W.
    """
    identity = np.eye(len(H))
    L = identity.copy()
    U = H.copy()
    for k in range(len(H)):  # SciPy's always pivots
        L[k + 1 :, k] = U[k + 1 :, k] / U[k, k]
        U[k + 1 :] -= np.outer(L[k + 1 :, k], U[k])
    U = np.triu(U)
    L_inverse = np.abs(np.linalg.inv(L))
    U_inverse = np.abs(np.linalg.inv(U))
    W = 0 * H
    for _ in range(_TRIES):
        X = np.tril(W, -1)
        Y = np.triu(W)
        factors = np.abs(L) @ (identity + X) @ (identity + Y) @ np.abs(U)
        right_side = L_inverse @ (of_building + gamma_k * factors) @ U_inverse + X @ Y
        if (right_side < W).all():
            return factors if W.diagonal().max() < 1 else None  # or a pivot might vanish
        W = 2 * right_side + _TINY
    return None
