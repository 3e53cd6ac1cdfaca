"""Find the best of many simulated systems, with a stated statistical guarantee."""

from parsel.host import launcher as _launcher

_launcher.limit_threads()  # must come before NumPy loads

from parsel import constants
from parsel.api import evaluate, feasible, plan, replay, screen, screen_data, select
from parsel.errors import InputError, ModelError, ParselError, ParselWarning
from parsel.evaluation.estimates import Estimate, Evaluation
from parsel.models.command import command
from parsel.models.contract import vectorized
from parsel.models.systems import grid
from parsel.procedures.custom import Procedure
from parsel.report import views as _views  # noqa: F401
from parsel.result import VERSION, Guarantee, Record, Result, Timing
from parsel.runner.group_screening import GroupScreening

__version__ = VERSION
__all__ = [
    "Estimate",
    "Evaluation",
    "GroupScreening",
    "Guarantee",
    "InputError",
    "ModelError",
    "ParselError",
    "ParselWarning",
    "Procedure",
    "Record",
    "Result",
    "Timing",
    "command",
    "constants",
    "evaluate",
    "feasible",
    "grid",
    "plan",
    "replay",
    "screen",
    "screen_data",
    "select",
    "vectorized",
]
