"""What a folder of results says of how it was made, so that anyone can make it again."""

import hashlib
import os
import platform
import subprocess
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_info

from .output import versions

_ROOT = Path(__file__).resolve().parents[1]
_PACKAGES = ("fom", "rom", "experiments")


def manifest(
    seed: int, settings: Mapping[str, Any], packages: Iterable[str] = ()
) -> dict[str, Any]:
    """The entries that every manifest has. `packages` are named too, if they are installed."""
    found = {
        "date": datetime.now(UTC).isoformat(timespec="seconds"),
        "commit": _commit(),
        "source_sha256": _source_hash(),
        **machine(),
        "seed": seed,
        "settings": dict(settings),
    }
    found["versions"] = versions() | _installed(packages)
    return found


def machine() -> dict[str, Any]:
    """What a timing depends on."""
    processor = platform.processor()
    info = Path("/proc/cpuinfo")
    for line in info.read_text().splitlines() if info.exists() else ():
        if line.startswith("model name"):
            processor = line.partition(":")[2].strip()
    keys = ("internal_api", "version", "architecture", "num_threads")
    pools = [pool for pool in threadpool_info() if pool["user_api"] == "blas"]
    return {
        "machine": {
            "system": f"{platform.system()} {platform.machine()}",
            "processor": processor,
            "cores": os.cpu_count(),
        },
        "blas": [{key: pool.get(key) for key in keys} for pool in pools],
        "versions": versions(),
    }


def file_hashes(paths: Iterable[Path]) -> dict[str, str]:
    """The SHA-256 of each file that exists. One of ours is named from its package on."""
    return {_name(path): _hash(path) for path in paths if path.is_file()}


def is_unchanged(hashes: Mapping[str, str]) -> bool:
    """Whether each file that `file_hashes` named is still as it was."""
    for name, digest in hashes.items():
        path = Path(name) if Path(name).exists() else _ROOT / name
        if not path.is_file() or _hash(path) != digest:
            return False
    return True


def is_ours(path: Path) -> bool:
    """Whether a file lies within one of this project's packages."""
    return any(path.resolve().is_relative_to(_ROOT / package) for package in _PACKAGES)


def check_folder(folder: Path, heading: str, names: Iterable[str] = ("manifest.json",)) -> None:
    """Refuse a folder in which we would overwrite other people's files.

    A folder is ours if its README begins with `heading`. `names` are the other files at stake.
    """
    readme = folder / "README.md"
    if readme.exists() and readme.read_text("utf-8", "replace").startswith(heading):
        return
    for name in ("README.md", *names):
        if (folder / name).exists():
            raise ValueError(
                f"{folder} has a {name} that this command did not write, and would overwrite: "
                "choose another folder with --out"
            )


def _name(path: Path) -> str:
    """A path is relative where it can be, since a manifest may be published."""
    whole = path.resolve()
    base = _ROOT if is_ours(whole) else Path.cwd().resolve()
    return (whole.relative_to(base) if whole.is_relative_to(base) else whole).as_posix()


def _hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _source_hash() -> str:
    """One hash of all our code. It also tells of edits that no commit has."""
    digest = hashlib.sha256()
    for package in _PACKAGES:
        for path in sorted((_ROOT / package).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()


def _commit() -> str | None:
    """The commit of the checkout that we run from. An installed wheel has none."""
    if not (_ROOT / ".git").exists():
        return None
    try:
        return subprocess.check_output(
            ["git", "rev-parse", "HEAD"], cwd=_ROOT, text=True, stderr=subprocess.DEVNULL
        ).strip()
    except (OSError, subprocess.CalledProcessError):
        return None


def _installed(packages: Iterable[str]) -> dict[str, str]:
    found = {}
    for name in packages:
        try:
            found[name] = version(name)
        except PackageNotFoundError:
            continue
    return found
