"""End a group of child processes if this process is killed outright."""

from __future__ import annotations

import functools
import os
import subprocess
import sys

SCRIPT = """
import os, sys
group = 0
for line in sys.stdin:
    group = int(line)
if group:
    os.killpg(group, 9)
"""


@functools.cache
def start() -> subprocess.Popen[bytes]:
    """Return the janitor, which acts when its pipe from this process closes."""
    return subprocess.Popen(
        [sys.executable, "-ISc", SCRIPT],
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )


def watch(group: int) -> None:
    """Name the process group to end; 0 for none."""
    pipe = start().stdin
    assert pipe
    pipe.write(b"%d\n" % group)


def _let_go() -> None:
    """Close a forked child's copy of the pipe."""
    if start.cache_info().currsize:
        inherited = start()
        assert inherited.stdin
        inherited.stdin.close()
        inherited.poll()
        start.cache_clear()


os.register_at_fork(after_in_child=_let_go)
