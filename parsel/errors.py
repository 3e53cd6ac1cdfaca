"""The errors and warnings that users see.

A message names the cause and the fix. It writes a keyword in backticks, as in `max_time`, which
the command line turns into the flag.
"""


class ParselError(Exception):
    """The run failed."""


class InputError(ParselError, ValueError):
    """An option, a file or the set-up is wrong. Nothing was simulated."""


class ModelError(ParselError):
    """The model raised, exited, or returned something other than a finite number."""


class ParselWarning(UserWarning):
    """Something casts doubt on a result. The text is also in ``result.warnings``."""


class EarlyWarning(ParselWarning):
    """A warning given while the run goes on."""
