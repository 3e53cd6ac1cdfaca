"""The errors and warnings that users see.

A message names the cause and the fix. It writes a keyword in backticks, as in `max_time`, which
the command line turns into the flag.
"""

import traceback
from pathlib import Path

PACKAGE = Path(__file__).parent


class ParselError(Exception):
    """The run failed. The other errors are kinds of this one.

    >>> issubclass(InputError, ParselError), issubclass(ModelError, ParselError)
    (True, True)
    """


class InputError(ParselError, ValueError):
    """An option, a file or the set-up is wrong. Nothing was simulated.

    >>> import parsel
    >>> parsel.select("slippage", delta=-1)
    Traceback (most recent call last):
    parsel.errors.InputError: `delta` must be a number that is not negative, not -1.
    """


class ModelError(ParselError):
    """The model raised, exited, or returned something other than a finite number.

    >>> import parsel
    >>> parsel.select(lambda x, rng: 1 / x, [0, 1], delta=1, seed=1)  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    parsel.errors.ModelError: The model raised ZeroDivisionError on system 0, replication 0...
    """


class ParselWarning(UserWarning):
    """Something casts doubt on a result. The text is also in ``result.warnings``.

    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", ParselWarning)  # to fail on any doubt
    """


class EarlyWarning(ParselWarning):
    """A warning given while the run goes on."""


def user_traceback(error: BaseException) -> str:
    """Format an error from the user's code, without our frames or the import system's."""
    report = traceback.TracebackException.from_exception(error)
    report.stack[:] = [
        frame
        for frame in report.stack
        if PACKAGE not in Path(frame.filename).parents and "importlib" not in frame.filename
    ]
    return "".join(report.format()).rstrip()
