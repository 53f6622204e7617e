"""An FMU's shared libraries: for every platform with Zig, or for this one with its C compiler."""

import os
import platform
import shutil
import struct
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from importlib.util import find_spec
from pathlib import Path

INSTALL = 'install the extra "fmu": in the project\'s folder, pip install ".[fmu]"'
# No fused multiply-add, so that all platforms round alike.
_C_FLAGS = ("-std=c99", "-O2", "-ffp-contract=off", "-fvisibility=hidden", "-DDISABLE_PREFIX")


@dataclass(frozen=True)
class Platform:
    """What one binary runs on."""

    name: str
    system: str  # as Zig names it, with the oldest version that the binary runs on
    folders: tuple[str, ...]  # in which importers look for it
    ending: str
    processors: tuple[str, ...]

    @property
    def title(self) -> str:
        """Its name for users."""
        return f"{self.name} ({', '.join(self.processors)})"


# Since FMI 2.0.4, a folder that ends in 64 is for x86-64, and other processors have their own.
# FMPy still looks only in the former, on any processor.
_LINUX = Platform("Linux", "linux", ("linux64",), ".so", ("x86_64",))
_ARM_LINUX = Platform("Linux", "linux", ("aarch64-linux",), ".so", ("aarch64",))
_WINDOWS = Platform("Windows", "windows", ("win64",), ".dll", ("x86_64",))
_MACOS = Platform(
    "macOS", "macos.11.0", ("darwin64", "aarch64-darwin"), ".dylib", ("x86_64", "aarch64")
)
_SYSTEMS = {"Linux": _LINUX, "Windows": _WINDOWS, "Darwin": _MACOS}


def _this_platform() -> Platform:
    """Its binary goes where the standard says, and also where FMPy looks."""
    usual = _SYSTEMS[platform.system()]
    processor = platform.machine().lower()
    processor = {"amd64": "x86_64", "arm64": "aarch64"}.get(processor, processor)
    folders = usual.folders[:1]
    if processor != "x86_64":
        folders += (f"{processor}-{platform.system().lower()}",)
    return replace(usual, folders=folders, processors=(processor,))


def _all_platforms() -> list[Platform]:
    """An FMU must run in FMPy on the machine that exports it."""
    if platform.system() == "Linux" and platform.machine() == "aarch64":
        return [_this_platform(), _WINDOWS, _MACOS]
    return [_LINUX, _ARM_LINUX, _WINDOWS, _MACOS]


def build(sources: Mapping[str, str], name: str) -> dict[Platform, bytes]:
    """Compile fmu.c, which is among `sources`, for all the platforms that this machine can."""
    with tempfile.TemporaryDirectory(prefix="certirom-") as scratch:
        folder = Path(scratch)
        for file, text in sources.items():
            (folder / file).write_bytes(text.encode())
        flags = [*_C_FLAGS, *_declarations()]
        package = _package("ziglang")
        if package:
            zig = package / "zig"
            return {x: _cross_compile(zig, folder, flags, x, name) for x in _all_platforms()}
        return _compile_here(folder, flags)


def _package(name: str) -> Path | None:
    """The folder of an installed package, which is not imported."""
    spec = find_spec(name)
    return Path(spec.origin).parent if spec and spec.origin else None


def _declarations() -> list[str]:
    """The flags that choose the standard's headers if FMPy has brought them, or else our own."""
    fmpy = _package("fmpy")
    if fmpy and (fmpy / "c-code" / "fmi2Functions.h").is_file():
        return [f"-I{fmpy / 'c-code'}"]
    return ["-DNO_FMI_HEADERS"]


def _cross_compile(
    zig: Path, folder: Path, flags: Sequence[str], target: Platform, name: str
) -> bytes:
    """Link no C library and no runtime, which Zig would first have to build for each target."""
    (folder / "stdlib.h").touch()  # the FMI headers include it, and use nothing from it
    libraries = []
    for processor in target.processors:
        library = folder / f"{name[:100]}{target.ending}"
        command = [str(zig), "build-lib", "-dynamic", "-target", f"{processor}-{target.system}"]
        command += ["-OReleaseFast", "-fstrip", "-fno-compiler-rt", "-fno-ubsan-rt"]
        command += ["-fno-entry"] if target.system == "windows" else []
        command += ["--name", library.stem, f"-femit-bin={library.name}", "-I."]
        _run([*command, "-cflags", *flags, "-ffreestanding", "--", "fmu.c"], folder)
        libraries.append(library.read_bytes())
    return libraries[0] if len(libraries) == 1 else _universal(libraries)


def _universal(libraries: Sequence[bytes]) -> bytes:
    """Join Mach-O files for several processors into one, each on a page of its own."""
    page_bits = 14
    table = struct.pack(">II", 0xCAFEBABE, len(libraries))
    body = b""
    for library in libraries:
        body += bytes(-len(body) % 2**page_bits)
        processor = struct.unpack_from("<II", library, 4)
        table += struct.pack(">5I", *processor, 2**page_bits + len(body), len(library), page_bits)
        body += library
    return table.ljust(2**page_bits, b"\0") + body


def _compile_here(folder: Path, flags: Sequence[str]) -> dict[Platform, bytes]:
    compiler = next(filter(None, map(shutil.which, ("cc", "gcc", "clang"))), None)
    if compiler is None or platform.system() not in _SYSTEMS:
        raise ImportError(f"an FMU needs a C compiler, and none was found: {INSTALL}")
    here = _this_platform()
    library = folder / f"fmu{here.ending}"
    _run(
        [os.path.abspath(compiler), *flags, "-shared", "-fPIC", "-o", library.name, "fmu.c"], folder
    )
    return {here: library.read_bytes()}


def _run(command: Sequence[str], folder: Path) -> None:
    caches = dict.fromkeys(("ZIG_GLOBAL_CACHE_DIR", "ZIG_LOCAL_CACHE_DIR"), str(folder / "cache"))
    done = subprocess.run(
        command, cwd=folder, env=os.environ | caches, stdin=subprocess.DEVNULL, capture_output=True
    )
    if done.returncode:
        said = done.stderr.decode(errors="replace").strip()[-1000:]
        raise OSError(
            f"{command[0]} could not compile the FMU. For a compiler that can, {INSTALL}. "
            f"It said:\n{said}"
        )
