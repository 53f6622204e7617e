"""The built-in methods. Each is one function in one file, and is run just as a user's is."""

from pathlib import Path

_FILES = {
    "paper": "reprojection",
    "learn": "learn",
    "learn-outputs": "learn_outputs",
    "fit": "fit",
    "reduce": "reduce",
    "opinf": "operator_inference",
    "dmd": "dmd",
    "era": "era",
    "pod-galerkin": "pod_galerkin",
    "bt": "bt",
    "irka": "irka",
}
METHODS = {name: Path(__file__).with_name(f"{stem}.py") for name, stem in _FILES.items()}
OF_ROM = ("learn", "learn-outputs", "fit", "reduce")  # whose bounds must never fail
