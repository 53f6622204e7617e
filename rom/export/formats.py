"""The choice of a format by the file's ending."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path

from rom.core.files import replacing
from rom.core.realization import Realization

from .fmu import write_fmu
from .header import write_header
from .matlab import write_mat

WRITERS: dict[str, Callable[[Path, Realization, str], list[str]]] = {
    ".fmu": write_fmu,
    ".h": write_header,
    ".mat": write_mat,
}


def write(
    path: str | os.PathLike[str],
    realization: Realization,
    single: bool = False,
    slack: float | None = None,
) -> list[str]:
    """Write the file whole or not at all, and return what its user should know, in sentences."""
    writer = WRITERS.get(Path(path).suffix.lower())
    if writer is None:
        raise ValueError(
            f"cannot export to {path}: the name must end in .fmu, .h or .mat. A .cir is exact in "
            "time, so only a model from reduce has one"
        )
    if single or slack is not None:
        if writer is not write_header:
            raise ValueError(f"single and slack are for a C header, and {path} does not end in .h")
        writer = partial(write_header, single=single, slack=slack)
    with replacing(path) as scratch:
        return writer(scratch, realization, Path(path).stem)
