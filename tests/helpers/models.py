"""Models that tests name on the command line."""

import ctypes
import faulthandler
import os
import sys
import time

import numpy as np

import parsel

SYSTEMS = [{"mean": i / 10} for i in range(12)]
C_LIBRARY = "ucrtbase" if sys.platform == "win32" else None
FEW = SYSTEMS[:12:4]


def plain(system, rng):
    return rng.normal(system["mean"], 0.5)


@parsel.vectorized
def vectorized(systems, n, rng):
    return rng.normal([[system["mean"]] for system in systems], 0.5, (len(systems), n))


def two(system, rng):
    """Gain and risk both rise with the mean."""
    gain, risk = rng.normal(system["mean"], 0.3, 2)
    return {"risk": risk, "gain": gain}


@parsel.vectorized
def two_vectorized(systems, n, rng):
    return {name: vectorized(systems, n, rng) for name in ("gain", "risk")}


def paced_two(system, rng):
    _take_time(1)
    return two(system, rng)


def by_keyword(mean, seed):
    return np.random.RandomState(seed).normal(mean, 0.5)


def slow(system, rng):
    time.sleep(0.001)
    return plain(system, rng)


def raises(system, rng):
    return plain(system, rng) / (system["mean"] - 0.7)


def raises_while_another_hangs(system, rng):
    """The first call hangs and every later one fails, whichever worker is the quicker."""
    try:
        os.mkdir("hanging")
    except FileExistsError:
        return 1 / 0
    return time.sleep(600)


def exits(system, rng):
    return sys.exit(0) if system["mean"] == 0.7 else plain(system, rng)


def dies(system, rng):
    return os._exit(0) if system["mean"] == 0.7 else plain(system, rng)


def dies_in_c(system, rng):
    return ctypes.CDLL(C_LIBRARY).exit(0) if system["mean"] == 0.7 else plain(system, rng)


def overflows(system, rng):
    return faulthandler._stack_overflow() if system["mean"] == 0.7 else plain(system, rng)


def hold_the_interpreter(seconds):
    """Sleep in C, with the interpreter's lock held."""
    if sys.platform == "win32":
        ctypes.PyDLL("kernel32").Sleep(1000 * seconds)
    else:
        ctypes.PyDLL(None).sleep(seconds)


def forks(system, rng):
    if not (child := os.fork()):
        os._exit(0)
    os.waitpid(child, 0)
    return plain(system, rng)


def nan(system, rng):
    return np.nan if system["mean"] == 0.7 else plain(system, rng)


def pace(calls, seconds):
    """Return the variables that make each paced replication take time and add a byte to a file."""
    return {"PACE_FILE": str(calls), "PACE_SECONDS": str(seconds)}


def _take_time(replications):
    if "PACE_FILE" in os.environ:
        with open(os.environ["PACE_FILE"], "a") as file:
            file.write("." * replications)
        time.sleep(replications * float(os.environ["PACE_SECONDS"]))


def paced(system, rng):
    _take_time(1)
    return plain(system, rng)


@parsel.vectorized
def paced_vectorized(systems, n, rng):
    _take_time(len(systems) * n)
    return vectorized(systems, n, rng)


def rarely_fails(system, rng):
    if (draw := rng.random()) < 0.004:
        raise ValueError(f"drew {draw}")
    return draw


@parsel.vectorized
def rarely_fails_vectorized(systems, n, rng):
    if (draws := rng.random((len(systems), n))).min() < 0.002:
        raise ValueError(f"drew {draws.sum()} for {systems}")
    return draws


def mishap(system, rng):
    """Go wrong on system 7, in the way that MISHAP names; with MISHAP_ONCE, in a first try only."""
    output = plain(system, rng)
    if system["mean"] != 0.7 or output < 0.7:
        return output
    if folder := os.environ.get("MISHAP_ONCE"):
        try:
            os.mkdir(f"{folder}/{output}")
        except FileExistsError:
            return output
    match os.environ.get("MISHAP"):
        case "raise":
            raise OSError("no licence")
        case "nan":
            return np.nan
        case "hang":
            hold_the_interpreter(600)
        case "exit":
            os._exit(0)
        case "crash":
            faulthandler._sigsegv()
        case "abort":
            os.abort()
        case "kill":
            os.kill(os.getpid(), 9)
    return output


def with_a_pool(system, rng):
    import multiprocessing

    with multiprocessing.get_context("fork").Pool(2) as pool:
        pool.apply_async(time.sleep, [600])
        return pool.apply(float, [plain(system, rng)])
