"""Choosing who does the work."""

from typing import Any

from joblib import cpu_count

from correlate.errors import InputError
from correlate.search.cluster import Cluster
from correlate.search.commands import Commands
from correlate.search.cores import Cores
from correlate.search.workers import Workers

#: More processes than this would gain nothing, and a slip of the finger could fill the memory.
MOST_JOBS_A_CORE = 4


def open_workers(
    shared: Any, jobs: int | None = None, cluster: str | None = None, *, commands: bool = False
) -> Workers:
    """`jobs` counts this process too. By default, or if negative, every core is used.

    With `commands`, the work is that of an external solver.
    """
    if jobs == 0:
        raise InputError("jobs is 1 or more, or -1 for all cores")
    if cluster:
        return Cluster(shared, cluster)
    count = jobs if jobs and jobs > 0 else cpu_count()
    if commands:
        return Commands(shared, count)
    return Workers(shared) if count == 1 else Cores(shared, min(count, MOST_JOBS_A_CORE * cpu_count()))
