"""How many cores this process may use."""


def count() -> int:
    """Return the cores that the machine, the process's affinity and its cgroup's quota allow."""
    import loky  # workers have no need of it

    return loky.cpu_count()
