"""Reduced models with error bounds, learned from a solver that can only be run."""

from . import paper as paper
from ._box import BlackBox, CertificationError
from ._learn import learn
from ._model import Model, Prediction, load
from ._report import Report

__all__ = ["BlackBox", "CertificationError", "Model", "Prediction", "Report", "learn", "load"]
