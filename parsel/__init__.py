"""Find the best of many simulated systems, with a stated statistical guarantee."""

from parsel.engine import launcher as _launcher

_launcher.limit_threads()  # must come before NumPy loads

from parsel.api import evaluate, screen, select
from parsel.errors import InputError, ModelError, ParselError, ParselWarning
from parsel.evaluation.estimates import Estimate, Evaluation
from parsel.models.contract import vectorized
from parsel.models.systems import grid
from parsel.result import Record, Result

__version__ = "0.1.0"
__all__ = [
    "Estimate",
    "Evaluation",
    "InputError",
    "ModelError",
    "ParselError",
    "ParselWarning",
    "Record",
    "Result",
    "evaluate",
    "grid",
    "screen",
    "select",
    "vectorized",
]
