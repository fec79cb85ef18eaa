"""Inner loops, compiled by numba on first use and cached. Import these modules only where they are used."""
