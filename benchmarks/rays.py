"""Ray tracing beside bare Embree, Isocell beside random sampling, and the cost of a new emissivity. In CPU time.

`python -m benchmarks.rays docs/images/isocell.png` also draws the sampling errors.
"""

import sys
import time
from collections.abc import Callable

import numpy as np
from threadpoolctl import threadpool_limits

from solver import Model, Node, compile_steady, solve_steady
from solver.arrays import Floats
from solver.physics.radiation import shapes
from solver.physics.radiation import view_factors as views
from solver.physics.radiation.cavity import Cavity
from solver.physics.radiation.exchange import with_exchange
from solver.physics.radiation.facets import Facets
from solver.physics.radiation.gebhart import gebhart
from solver.physics.radiation.rays import Scene, Singles, lifted
from solver.physics.radiation.surface import Surface
from solver.physics.radiation.view_factors import view_factors

#: Between two unit squares one unit apart.
EXACT = 2 / np.pi * (np.log(4 / 3) / 2 + 2 * np.sqrt(2) * np.arctan(np.sqrt(0.5)) - np.pi / 2)
PLATES = [shapes.rectangle((0, 0, 0), (1, 0, 0), (0, 1, 0)), shapes.rectangle((0, 0, 1), (0, 1, 0), (1, 0, 0))]


class _Recording(Scene):
    """Keeps the rays that it is given."""

    calls: list[tuple[Singles, Singles]]

    def hits(self, origins, directions):
        self.calls.append((origins, directions))
        return super().hits(origins, directions)


def _recorded(surfaces: list[Surface], rays: int, seed: int = 0) -> tuple[tuple[Floats, Floats], _Recording]:
    scene = _Recording(Facets.joined([surface.facets for surface in surfaces]))
    scene.calls = []
    return views.traced(scene, rays, seed), scene


def sampling_errors(rays: int, seeds: int) -> tuple[float, float, float]:
    """The rays really fired from one plate, and the RMS error of its view factor by Isocell and at random."""
    isocell, at_random = [], []
    for seed in range(seeds):
        (seen, _), scene = _recorded([Surface.on("plate", facets, "node") for facets in PLATES], rays, seed)
        count, random = sum(len(origins) for origins, _ in scene.calls) // 2, np.random.default_rng(seed)
        u, v, radius, angle = random.random((4, count), np.float32)
        origins = np.column_stack([u - 0.5, v - 0.5, np.full(count, -0.49999)]).astype(np.float32)
        at_random.append(scene.hits(origins, lifted(radius, 2 * np.pi * angle))[0].size / count)
        isocell.append(seen[0, 1])
    return count, *(float(np.sqrt(np.mean((np.array(found) - EXACT) ** 2))) for found in (isocell, at_random))


def rays_needed(rays: int, seeds: int) -> float:
    """Isocell's rays over those that random sampling, whose error falls as their root, needs for the same error."""
    _, isocell, at_random = sampling_errors(rays, seeds)
    return (isocell / at_random) ** 2


def _seconds(action: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        action()
        times.append(time.process_time() - start)
    return min(times)


def _speed(name: str, pieces: list[Facets], rays: int, repeats: int = 5) -> None:
    surfaces = [Surface.on(name, facets, "node") for facets in pieces]
    scene = _recorded(surfaces, rays)[1]
    count = sum(len(origins) for origins, _ in scene.calls)
    actions = (lambda: [scene.embree.run(*call) for call in scene.calls], lambda: view_factors(surfaces, rays))
    bare, whole = count / 1e6 / np.min([[_seconds(action, 1) for action in actions] for _ in range(repeats)], axis=0)
    print(f"| {name} | {scene.facets.patches:,} | {count / 1e6:.1f} | {whole:.1f} | {bare:.1f} | {whole / bare:.2f} |")


def _thousand() -> list[Facets]:
    """A box of 864 patches around a cylinder of 136."""
    tube = shapes.cylinder((0.5, 0.5, 0.1), (0, 0, 0.8), 0.2, divisions=(8, 17))
    return [shapes.box((0, 0, 0), (1, 1, 1), (12, 12)).flipped(), tube]


def _updates() -> None:
    names = iter(f"n{k}" for k in range(1000))
    surfaces = tuple(
        Surface.on(finish, facets, [next(names) for _ in range(facets.patches)], finish)
        for finish, facets in zip("ab", _thousand(), strict=True)
    )
    factors, inner = view_factors(surfaces, closed=True), np.arange(1000) >= 864
    nodes = [Node(f"n{k}", boundary=280.0) if k < 144 else Node(f"n{k}", power=0.5 * inner[k]) for k in range(1000)]
    network = compile_steady(with_exchange(Model.of(nodes), Cavity("box", surfaces, factors)), ["a", "b"])
    start, eps = solve_steady(network, [0.5, 0.5]).temperatures, np.where(inner, 0.8, 0.3)
    print("\n| for 1,000 surfaces | ms |\n|---|---|")
    for name, action in {
        "tracing again, which is never needed": lambda: view_factors(surfaces, closed=True),
        "all of Gebhart's couplings at new emissivities": lambda: gebhart(factors, eps),
        "steady temperatures at new emissivities": lambda: solve_steady(network, [0.3, 0.8], guess=start),
        "the same, with their derivatives": lambda: solve_steady(network, [0.3, 0.8], guess=start).sensitivities,
    }.items():
        print(f"| {name} | {1e3 * _seconds(action, 1 if 'tracing' in name else 2):,.0f} |")


def _draw(errors: Floats, path: str) -> None:
    from correlate.reporting.style import AFTER, CAUTION, MUTED, drawing, new_figure

    with drawing():
        figure, axes = new_figure(3.2, width=6)
        axes.loglog(errors[:, 0], errors[:, 2], "s-", color=CAUTION, label="random origins and directions")
        axes.loglog(errors[:, 0], errors[:, 1], "o-", color=AFTER, label="Gauss origins, Isocell directions")
        axes.axhline(1e-3, color=MUTED, linestyle=":", label="0.1% of the emitted energy")
        axes.set(xlabel="rays", ylabel="RMS error of the view factor", title="Two unit squares, one unit apart")
        axes.legend()
        figure.savefig(path, dpi=130)


def main(picture: str | None = None) -> None:
    with threadpool_limits(1):
        print(
            "| scene | patches | rays, millions | millions a second | bare Embree | ratio |\n|---|---|---|---|---|---|"
        )
        _speed("two plates", PLATES, 1_000_000)
        _speed("concentric spheres", [shapes.sphere((0, 0, 0), 0.5), shapes.sphere((0, 0, 0), 1).flipped()], 500_000)
        _speed("a tube in a box", _thousand(), 10_000, 2)
        print("\n| rays | Isocell's error | random error | share of the rays needed |\n|---|---|---|---|")
        errors = np.array([sampling_errors(rays, 30) for rays in (300, 1000, 3000, 10_000, 30_000, 100_000, 300_000)])
        for count, isocell, at_random in errors:
            print(f"| {count:,.0f} | {isocell:.1e} | {at_random:.1e} | {(isocell / at_random) ** 2:.2f} |")
        _updates()
    if picture:
        _draw(errors, picture)


if __name__ == "__main__":
    main(*sys.argv[1:])
