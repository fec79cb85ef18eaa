"""Reading a module's grid, and the cells that a component fills."""

import re
from itertools import accumulate, product

from correlate.campaign.keys import Keys
from solver.hardware.rocket.cylinder import Cell, Cylinder

MOST_CELLS = 50_000
_RANGE = re.compile(r"\s*(\d{1,9})\s*(?:[-\u2013]\s*(\d{1,9})\s*)?")


def read_cylinder(keys: Keys) -> Cylinder:
    widths, heights = _sizes(keys / "rings", keys / "radius"), _sizes(keys / "levels", keys / "height")
    widths += map(_size, (keys / "air" / "film", keys / "insulation" / "thickness", keys / "skin" / "thickness"))
    sectors = (keys / "sectors").count(1, 720)
    if (count := sectors * len(widths) * len(heights)) > MOST_CELLS:
        raise keys.place.error(f"with its shell the module has {count:,} cells, and may have {MOST_CELLS:,}")
    return Cylinder((0.0, *accumulate(widths)), sectors, (0.0, *accumulate(heights)))


def _size(keys: Keys) -> float:
    size = keys.settled("it shapes the cells; tune a conductivity, a mass or a contact instead")
    if not 1e-6 <= size <= 1e3:
        raise keys.place.error(f"{keys.key}: a size is in m, from 1e-6 to 1000, not {size:g}")
    return size


def _sizes(division: Keys, whole: Keys) -> list[float]:
    if not isinstance(division.written, list):
        if not whole.given:
            raise division.place.error(f"a number of {division.key} needs a {whole.key}; or list the size of each")
        count = division.count(1, 1000)
        return [_size(whole) / count] * count
    sizes = [_size(division / k) for k in range(len(division.written))]
    if whole.given and abs(sum(sizes) / _size(whole) - 1) > 1e-6:
        raise whole.place.error(f"the {whole.key} is {_size(whole):g}, but the {division.key} add up to {sum(sizes):g}")
    return sizes


def read_cells(blocks: Keys, cylinder: Cylinder) -> list[Cell]:
    assert isinstance(blocks.written, list)
    counts = {"rings": cylinder.rings - 3, "sectors": cylinder.sectors, "levels": cylinder.levels}
    cells: set[Cell] = set()
    for k in range(len(blocks.written)):
        cells.update(map(Cell._make, product(*(_indices(blocks / k / key, count) for key, count in counts.items()))))
    return sorted(cells)


def _indices(keys: Keys, count: int) -> set[int]:
    """From 0. Sectors go around, so that 8-2 is 8, 1 and 2."""
    if not isinstance(keys.written, list):
        return set(range(count))
    indices: set[int] = set()
    for entry in (piece for written in keys.written for piece in written.split(",")):
        found = _RANGE.fullmatch(entry)
        first, last = (int(found[1]), int(found[2] or found[1])) if found else (0, 0)
        if not (1 <= first <= count and 1 <= last <= count) or (first > last and keys.key != "sectors"):
            raise keys.place.error(f"{keys.key} count from 1 to {count}, like 1, 1-{count} or a list, not '{entry}'")
        indices.update((first - 1 + step) % count for step in range((last - first) % count + 1))
    return indices
