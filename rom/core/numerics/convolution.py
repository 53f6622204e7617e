"""The convolution in every error bound, accurate at each step however small its value is.

A plain FFT would not do: its error follows the largest term, and could push a small early bound
below the truth. All terms are non-negative, so nothing cancels where they are summed directly.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..problems import Array

_BLOCK = 128
_BLOCKS_AT_ONCE = 1024
_SHORT = 1_000_000
_NARROW = 32
_FEWEST_BLOCKS = 32
_MOST_BLOCKS = 1024
_FFT_PAYS = 8192  # steps
_FFT_ERROR = 1e-13  # of ‖kernel‖ ‖values‖: 13 log₂(n) ulps (Percival, Math. Comp. 72), and to spare
_FFT_SHARE = 1e-10  # of the result, that this error may be


def convolve(kernel: Array, values: Array) -> Array:
    """Return `out[k] = Σ_l kernel[k - l] values[l]`. It is infinite once `values` overflows."""
    finite = np.isfinite(values)
    n = len(values) if finite.all() else int(finite.argmin())
    out = np.full(len(values), np.inf)
    kernel = kernel[:n]
    if n * len(kernel) > _SHORT:
        out[:n] = _by_blocks(kernel, values[:n])
    elif n:
        out[:n] = np.convolve(kernel, values[:n])[:n]
    return out


def convolve_closely(kernel: Array, values: Array) -> Array:
    """`convolve`, or up to 2e-10 of it more. An FFT gives the later half, if it can."""
    n = len(values)
    half = n // 2
    kernel = kernel[:n]
    with np.errstate(over="ignore", invalid="ignore"):
        error = _FFT_ERROR * np.linalg.norm(kernel) * np.linalg.norm(values)
    if len(kernel) >= _FFT_PAYS and 1e-100 < error < 1e100:
        size = 1 << (2 * n - 1).bit_length()
        later = np.fft.irfft(np.fft.rfft(kernel, size) * np.fft.rfft(values, size))[half:n]
        if error <= _FFT_SHARE * later.min():
            return np.append(convolve_closely(kernel, values[:half]), later + error)
    return convolve(kernel, values)


def block_width(length: int) -> int:
    """The steps in a block of `convolve_above`, for a kernel of this length."""
    return max(1, min(length // _FEWEST_BLOCKS, max(_NARROW, length // _MOST_BLOCKS)))


def convolve_above(kernel: Array, values: Array) -> Array:
    """A little more than `convolve`, at a cost that hardly grows with the kernel's length.

    Time is cut into blocks. A block acts exactly on itself and on the next one. On later ones its
    sum acts, with the largest weight that any of its steps would have.
    """
    kernel = kernel[: len(values)]
    width = block_width(len(kernel))
    if width < _NARROW or not np.isfinite(values).all():
        return convolve(kernel, values)
    blocks = np.pad(values, (0, -len(values) % width)).reshape(-1, width)
    windows = sliding_window_view(np.pad(kernel[: 2 * width], (width - 1, 0)), width)
    peaks = np.pad(kernel, (0, -len(kernel) % width + width)).reshape(-1, width).max(axis=1)
    with np.errstate(over="ignore"):
        out = blocks @ windows[:width][::-1].copy()
        out[1:] += blocks[:-1] @ windows[width : 2 * width][::-1].copy()
        out[2:] += convolve(np.maximum(peaks[1:-1], peaks[2:]), blocks[:-2].sum(axis=1))[:, None]
    return out.ravel()[: len(values)]


def _by_blocks(kernel: Array, values: Array) -> Array:
    """One product with a Toeplitz matrix for each distance between two blocks of time."""
    blocks = np.pad(values, (0, -len(values) % _BLOCK)).reshape(-1, _BLOCK)
    windows = sliding_window_view(np.pad(kernel, (_BLOCK - 1, 2 * _BLOCK)), _BLOCK)
    lags = (len(kernel) + _BLOCK - 2) // _BLOCK + 1
    out = np.zeros_like(blocks)
    with np.errstate(over="ignore"):
        for start in range(0, len(blocks), _BLOCKS_AT_ONCE):
            stop = min(start + _BLOCKS_AT_ONCE, len(blocks))
            for lag in range(min(lags, stop)):
                toeplitz = windows[lag * _BLOCK : (lag + 1) * _BLOCK][::-1].copy()
                first = max(start, lag)
                out[first:stop] += blocks[first - lag : stop - lag] @ toeplitz
    return out.ravel()[: len(values)]
