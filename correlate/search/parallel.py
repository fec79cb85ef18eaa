"""Choosing who does the work."""

from typing import Any

from joblib import cpu_count

from correlate.errors import InputError
from correlate.search.cluster import Cluster
from correlate.search.cores import Cores
from correlate.search.workers import Workers


def open_workers(shared: Any, jobs: int | None = None, cluster: str | None = None) -> Workers:
    """`jobs` counts this process too. By default, or if negative, every core is used."""
    if cluster:
        return Cluster(shared, cluster)
    if jobs == 0:
        raise InputError("jobs is 1 or more, or -1 for all cores")
    count = jobs if jobs and jobs > 0 else cpu_count()
    return Workers(shared) if count == 1 else Cores(shared, count)
