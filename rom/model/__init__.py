"""What users hold: a model, its predictions, its guarantee, its report and its file."""

from .file import metadata_of
from .frame import Base, Frame, drift_run
from .guarantee import OWN_ERROR, Guarantee, covered_steps, drift_error
from .labelled import Labelled, own_guarantee
from .model import Inputs, Model, read_model
from .prediction import Prediction
from .realizing import promising
from .report import Report
from .series import Series, Steps, Tally, signs_of, thinned

__all__ = [
    "OWN_ERROR",
    "Base",
    "Frame",
    "Guarantee",
    "Inputs",
    "Labelled",
    "Model",
    "Prediction",
    "Report",
    "Series",
    "Steps",
    "Tally",
    "covered_steps",
    "drift_error",
    "drift_run",
    "metadata_of",
    "own_guarantee",
    "promising",
    "read_model",
    "signs_of",
    "thinned",
]
