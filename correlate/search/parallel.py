"""Choosing who does the work."""

from typing import Any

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
    return Workers(shared) if jobs == 1 else Cores(shared, jobs or -1)
