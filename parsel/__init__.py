"""Find the best of many simulated systems, with a stated statistical guarantee."""

import importlib as _importlib
import typing as _typing

from parsel.host import launcher as _launcher
from parsel.version import VERSION

_launcher.limit_threads()  # must come before NumPy loads

# Each name is imported when it is first used, so that a process loads only what it needs.
_NAMES = {
    "api": ["evaluate", "feasible", "plan", "replay", "screen", "screen_data", "select"],
    "errors": ["InputError", "ModelError", "ParselError", "ParselWarning"],
    "evaluation.comparison": ["Comparison"],
    "evaluation.estimates": ["Estimate", "Evaluation"],
    "models.command": ["command"],
    "models.contract": ["vectorized"],
    "models.systems": ["grid"],
    "procedures.custom": ["Procedure"],
    "result": ["Guarantee", "Record", "Result", "Timing"],
    "runner.group_screening": ["GroupScreening"],
}
_MODULES = "api", "constants", "errors", "result"

if _typing.TYPE_CHECKING:
    from parsel import api as api
    from parsel import constants
    from parsel import errors as errors
    from parsel import result as result
    from parsel.api import evaluate, feasible, plan, replay, screen, screen_data, select
    from parsel.errors import InputError, ModelError, ParselError, ParselWarning
    from parsel.evaluation.comparison import Comparison
    from parsel.evaluation.estimates import Estimate, Evaluation
    from parsel.models.command import command
    from parsel.models.contract import vectorized
    from parsel.models.systems import grid
    from parsel.procedures.custom import Procedure
    from parsel.result import Guarantee, Record, Result, Timing
    from parsel.runner.group_screening import GroupScreening
else:

    def __getattr__(name: str) -> object:
        if name in _MODULES:
            return _importlib.import_module(f"parsel.{name}")
        for module, names in _NAMES.items():
            if name in names:
                return getattr(_importlib.import_module(f"parsel.{module}"), name)
        raise AttributeError(f"module 'parsel' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__, *_MODULES})


__version__ = VERSION
__all__ = [
    "Comparison",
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
