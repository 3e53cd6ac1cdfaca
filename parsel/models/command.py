"""Any program as the model."""

from __future__ import annotations

import functools
import os
import re
import signal
import tempfile
import threading
import time
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import IO, Any, ClassVar

import numpy as np

from parsel.errors import InputError
from parsel.host import janitor, launcher, shell
from parsel.models import folder, run_files
from parsel.models.contract import BadOutput
from parsel.models.responses import Responses
from parsel.models.streams import integer_seed
from parsel.options import kinds, suggest

FIELD = re.compile(r"\{\{|\}\}|\{(\w[\w .-]*)\}")


@dataclass(frozen=True)
class Command:
    template: str
    timeout: float
    k: int = 0
    responses: Responses = Responses()
    _folder: ClassVar[str] = ""  # only a worker's copy has one, as it is no part of the model

    def __getstate__(self) -> dict[str, Any]:
        return {"_folder": folder.home() if self.k else ""} | vars(self)

    @functools.cached_property
    def words(self) -> list[str]:
        try:
            return shell.split(self.template)
        except ValueError as error:
            raise InputError(f"Cannot read the `command`: {error}.") from None

    @functools.cached_property
    def fields(self) -> set[str]:
        return {name for word in self.words for name in FIELD.findall(word) if name}

    @property
    def program(self) -> str | None:
        """The file that is run: the script, if an interpreter is given one."""
        scripts = [word for word in self.words[1:2] if os.path.isfile(word)]
        return scripts[0] if scripts else shell.find(self.words[0])

    def files(self) -> dict[str, str]:
        """Return the paths of the program and of the files that the command names, by name."""
        words = [word.rpartition("=")[2] for word in self.words[1:]]
        paths = [self.program or "", *filter(os.path.isfile, words)]
        return {os.path.basename(path): os.path.abspath(path) for path in paths}

    def for_systems(self, systems: Sequence[Any], responses: Responses) -> Command:
        """Check the command against the systems that it will run."""
        known = _values(systems[0], 0, "")
        ours = {"seed", "dir"} if self._needs_folder(systems[0]) else {"seed"}
        for name in sorted(self.fields - known.keys()):
            raise InputError(
                f"The `command` has {{{name}}}, which the systems do not.{suggest(name, known)} "
                "For a plain brace, write two."
            )
        if len(systems) > 1 and not self.fields - ours:
            raise InputError(
                f"The `command` is the same for every system. Add {{{list(known)[-1]}}}."
            )
        if isinstance(systems[0], Mapping) and "seed" in systems[0]:
            raise InputError("The systems have a column seed, but {seed} is parsel's. Rename it.")
        if {"|", ">", "<", "&&", ";"} & set(self.words):
            raise InputError(
                "The `command` runs with no shell. Put pipes and redirections in a script."
            )
        program = self._arguments(systems[0], 0, "")[0] if self.words else ""
        if not shell.find(program):
            raise InputError(
                f"{program!r} is not a program that can be run. Check its path and its "
                "permissions. Put quotes around a path with spaces, and an interpreter such as "
                "python before a script."
            )
        return replace(self, k=len(systems), responses=responses)

    def __call__(self, system: Any, rng: np.random.Generator) -> Any:
        if files := run_files.current():
            return self._replicate(system, rng, files)
        files = run_files.RunFiles()  # the user's own code is calling
        with files.in_use():
            try:
                return self._replicate(system, rng, files)
            except BadOutput as error:
                if kept := files.keep():
                    error.args = (f"{error} (its files are kept in {kept})",)
                raise

    def _replicate(self, system: Any, rng: np.random.Generator, files: run_files.RunFiles) -> Any:
        from parsel.models import printed

        seed = integer_seed(rng, self.k) if "seed" in self.fields else 0
        own = files.new_folder() if self._needs_folder(system) else ""
        home = self._folder if os.path.isdir(self._folder) else folder.current()
        arguments = shell.resolved(self._arguments(system, seed, own), home)
        with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as err:
            try:
                if problem := _run(arguments, home, out, err, self.timeout):
                    raise BadOutput(problem)
                return printed.read(_tail(out, 1 << 16, self.responses.required), self.responses)
            except BadOutput as error:
                parts = error.details, f"$ {shell.join(arguments)}", _tail(err)
                error.details = "\n".join(filter(None, parts))
                raise
            finally:
                files.watch(home, arguments)

    def _needs_folder(self, system: Any) -> bool:
        return "dir" in self.fields and not (isinstance(system, Mapping) and "dir" in system)

    def _arguments(self, system: Any, seed: int, own_folder: str) -> list[str]:
        values = _values(system, seed, own_folder)

        def fill(found: re.Match[str]) -> str:
            value = values[found[1]] if found[1] else found[0][0]
            return "" if value is None else str(value)

        return [FIELD.sub(fill, word) for word in self.words]


def command(template: str, *, timeout: float = 3600.0) -> Any:
    """Return a model that runs a program, and reads one number from the last line that it prints.

    For several outputs, it ends with a JSON object, or with lines of name=value.

    Args:
        template: The command, run with no shell. ``{name}`` stands for a value of the system,
            ``{system}`` for a system that is no dict, and ``{seed}`` for the replication's seed.
            ``{dir}`` is an empty folder for that replication alone, which is kept if it fails.
        timeout: The seconds after which a run has failed.

    >>> import parsel, sys
    >>> model = parsel.command(f'"{sys.executable}" -S -c "print({{system}}.{{seed}})"')
    >>> result = parsel.screen(model, [1, 9], n0=5)
    >>> [record.system for record in result.survivors]
    [9]
    """
    return Command(template, kinds.SECONDS.check("command_timeout", timeout))


def _values(system: Any, seed: int, own_folder: str) -> dict[str, Any]:
    factors = system if isinstance(system, Mapping) else {"system": system}
    return {"seed": seed, **({} if "dir" in factors else {"dir": own_folder}), **factors}


def _run(
    arguments: list[str], cwd: str, out: IO[bytes], err: IO[bytes], timeout: float
) -> str | None:
    """Run a program, then end all that it left running. Return what went wrong."""
    family, late = janitor.Family(), threading.Event()
    env = launcher.environment_for_programs()
    try:
        process = family.start(
            shell.for_popen(arguments), env, stdout=out, stderr=err, cwd=cwd or None
        )
    except (OSError, ValueError) as error:
        janitor.end(family)
        return f"could not be started ({error})"

    def end() -> None:
        late.set()
        janitor.end(family, spare_daemons=True)

    timer = threading.Timer(min(timeout, threading.TIMEOUT_MAX), end)
    try:
        timer.start()
        if not (status := process.wait()):
            return None
        if status == -signal.SIGTERM:
            time.sleep(0.5)  # if the whole job is ending, let the signal reach this process too
        if late.is_set():
            return f"ran past its time-out of {timeout:g} s (`command_timeout`)"
        return f"exited with status {status}" if status > 0 else f"was killed by signal {-status}"
    finally:
        timer.cancel()
        end()
        process.wait()


def _tail(file: IO[bytes], size: int = 2000, expected: Collection[str] = ()) -> str:
    file.seek(max(file.seek(0, os.SEEK_END) - size, 0))
    return shell.decode(file.read(), expected).strip()
