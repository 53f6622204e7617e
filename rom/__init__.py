"""Reduced models with error bounds, from a solver that can only be run, or from its recordings."""

from . import paper as paper
from .core.files import check_writable, replacing
from .core.linear import Linear
from .core.problems import BlackBox
from .core.progress import Progress
from .core.queries import CertificationError
from .core.text import aligned, rounded_up
from .model import Model, Network, NetworkPrediction, Prediction, Report
from .routes import Recording, certify, check_goal, fit, learn, load, record, reduce
from .verification import converge, varied_inputs, verify

__all__ = [
    "BlackBox",
    "CertificationError",
    "Linear",
    "Model",
    "Network",
    "NetworkPrediction",
    "Prediction",
    "Progress",
    "Recording",
    "Report",
    "aligned",
    "certify",
    "check_goal",
    "check_writable",
    "converge",
    "fit",
    "learn",
    "load",
    "record",
    "reduce",
    "replacing",
    "rounded_up",
    "varied_inputs",
    "verify",
]
