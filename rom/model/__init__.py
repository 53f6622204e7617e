"""What users hold: a model, its predictions, its guarantee, its report and its file.

`shell.py` has all that a model does, for any `rom.bounds.Certificate`.
"""

from .case import Inputs
from .file import metadata_of
from .guarantee import OWN_ERROR, Guarantee, of_runaway
from .model import Model
from .network import Network
from .prediction import NetworkPrediction, Prediction
from .report import Evidence, Report

__all__ = [
    "OWN_ERROR",
    "Evidence",
    "Guarantee",
    "Inputs",
    "Model",
    "Network",
    "NetworkPrediction",
    "Prediction",
    "Report",
    "metadata_of",
    "of_runaway",
]
