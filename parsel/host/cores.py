"""How many cores this process may use, and how many ranks share them."""

import os

RANKS_ON_HOST = "MPI_LOCALNRANKS", "OMPI_COMM_WORLD_LOCAL_SIZE", "PALS_LOCAL_SIZE"


def count() -> int:
    """Return the cores that the machine, the process's affinity and its cgroup's quota allow."""
    import loky  # workers have no need of it

    return loky.cpu_count()


def ranks_on_each() -> float:
    """Return the ranks that this host has for each core; 1 unless it is known to have more."""
    told = [int(text) for name in RANKS_ON_HOST if (text := os.environ.get(name, "")).isdecimal()]
    return max(max(told, default=1) / (os.cpu_count() or 1), 1.0)
