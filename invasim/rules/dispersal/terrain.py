"""Dispersal over ground that resists it, by a random walk from site to site."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Self

import numpy as np
import scipy
from pydantic import Field, model_validator
from scipy import sparse

from invasim.arrays import Floats, Integers
from invasim.engine.dispersal.links import tail_sums
from invasim.engine.dispersal.operators import DIED, ROUNDING, Dispersal
from invasim.engine.dispersal.walks import SETTLED, Hops, Walk
from invasim.errors import InputError, counted, located
from invasim.gis_data.files import Inputs
from invasim.landscapes.grid import Grid
from invasim.landscapes.landscape import OFF_MAP, Landscape, Reach
from invasim.landscapes.terrain import LineSource, Terrain, offsets_of, sites_along
from invasim.rules.context.step import Step
from invasim.rules.context.world import ReadsFiles
from invasim.rules.dispersal.neighbours import Neighbourhood
from invasim.rules.dispersal.pathway import Edge, Pathway
from invasim.settings.rates import Bounds, Expression, Length, Probability

MAX_HOPS = 10_000_000

_FINE = 12  # hops in the mean distance, past which a grid is as good as continuous
_LATTICE = 256


class Resistance(Expression):
    bounds = Bounds(1e-100, math.inf, "a resistance must be above 0. A barrier's is inf", True)


class Lines(LineSource):
    """They give the sites along them a `resistance`, or scale the flow that is `crossing` them."""

    resistance: Resistance | None = None
    crossing: Probability | None = None

    @model_validator(mode="after")
    def _does_something(self) -> Self:
        if self.resistance is None and self.crossing is None:
            raise InputError(
                "give the `resistance` along these lines, or the share that is `crossing` them."
            )
        return self


@dataclass(frozen=True, eq=False)
class _Ground:
    terrain: Terrain
    along: Sequence[Integers]
    """For each table of lines, its sites; and next, the links that cross it."""
    across: Sequence[Integers]


class TerrainDispersal(Pathway, Neighbourhood, Edge, ReadsFiles):
    """At each hop a walker may `settle` or `die`, or else it moves to a neighbour.

    It chooses in proportion to 1 / (the two sites' mean `resistance` x the distance).
    """

    resistance: Resistance = Resistance.parse(1)
    settle: Probability | None = None
    mean_distance: Length | None = None
    die: Probability = Probability.parse(0)
    lines: list[Lines] = Field(default_factory=list)

    @model_validator(mode="after")
    def _one_way_to_stop(self) -> Self:
        if (self.settle is None) == (self.mean_distance is None):
            raise InputError("give the chance to `settle` at each hop, or else a `mean_distance`.")
        return self

    @property
    def source(self) -> str:
        keys = [
            (
                *(getattr(one, key) for key in LineSource.model_fields),
                not one.resistance,
                not one.crossing,
            )
            for one in self.lines
        ]
        return repr((self.reach, keys))

    def read(self, landscape: Landscape, inputs: Inputs) -> _Ground:
        terrain, along, across = Terrain.of(landscape, self.reach), [], []
        for number, one in enumerate(self.lines):
            with located(f"lines.{number}"):
                lines = one.lines(landscape, inputs)
                along.append(sites_along(landscape, lines if one.resistance else lines[:0]))
                across.append(terrain.crossing(lines if one.crossing else lines[:0]))
                if not len(along[-1]) + len(across[-1]):
                    raise InputError(f"no line of {one.file} lies in or between the map's sites.")
            found = [f"lie in {counted(len(along[-1]), 'site')}"] * bool(one.resistance)
            found += [f"cross {counted(len(across[-1]) // 2, 'link')}"] * bool(one.crossing)
            inputs.notes.append(f"The lines of {one.file} {' and '.join(found)}.")
        return _Ground(terrain, along, across)

    def destinations(self, step: Step) -> Dispersal:
        world = step.scope.world
        build = world.remembered.setdefault(
            ("terrain", id(self)), partial(self._build, world.files[self.source])
        )
        of_lines = [rate or 1 for one in self.lines for rate in (one.resistance, one.crossing)]
        stopping = self.settle or self.mean_distance or 0
        return step.operator(build, self.resistance, stopping, self.die, *of_lines)

    def _build(
        self, ground: _Ground, landscape: Landscape, resistance: Floats, stopping: Floats,
        die: Floats, *of_lines: Floats,
    ) -> Walk:  # fmt: skip
        terrain, sites = ground.terrain, len(landscape)
        starts, ends = terrain.starts, terrain.ends
        resistance = np.broadcast_to(resistance, sites).copy()
        for own, values in zip(ground.along, of_lines[::2], strict=True):
            resistance[own] = np.broadcast_to(values, sites)[own]
        if not resistance.min() > 0:
            raise InputError("a method has cut a resistance to 0, and it must be above 0.")
        beyond = np.where(ends == OFF_MAP, starts, ends)
        flows = 2 / (resistance[starts] + resistance[beyond]) / terrain.metres
        flows[(ends == OFF_MAP) & (self.edge == "stay")] = 0
        for links, shares in zip(ground.across, of_lines[1::2], strict=True):
            shares = np.broadcast_to(shares, sites)
            flows[links] *= np.minimum(shares[starts[links]], shares[ends[links]])
        settle = stopping
        if self.mean_distance:
            settle = _settling(terrain, self.reach, stopping.item()) * (1 - die)
        return _walk(terrain, flows, *(np.broadcast_to(one, sites) for one in (settle, die)))


def _walk(terrain: Terrain, flows: Floats, settle: Floats, die: Floats) -> Walk:
    landscape, totals = terrain.landscape, terrain.sums(flows)
    if (is_over := settle + die > 1 + ROUNDING).any():
        raise InputError(
            f"`settle` + `die` is over 1 at site {landscape.labels[is_over.argmax()]}."
        )
    moving = np.maximum(1 - settle - die, 0)
    settle = np.where(totals > 0, settle, 1 - die)  # one with nowhere to go stays
    shares = flows * (moving / np.where(totals > 0, totals, 1))[terrain.starts]
    mean_hops = _mean_hops(terrain, shares, totals, settle + die)
    after_its_links = terrain.bounds[1:].repeat(2)
    fates = np.insert(terrain.ends, after_its_links, np.tile([DIED, SETTLED], len(totals)))
    shares = np.insert(shares, after_its_links, np.column_stack([die, settle]).ravel())
    bounds = np.append(0, (shares > 0).cumsum())[terrain.bounds + 2 * np.arange(len(totals) + 1)]
    fates, shares = fates[shares > 0], shares[shares > 0]
    hops = Hops(bounds, fates, tail_sums(shares[None], bounds)[0])
    return Walk(hops, shares, mean_hops)


def _mean_hops(terrain: Terrain, shares: Floats, totals: Floats, stopping: Floats) -> float:
    """Roughly, as a long walk is in each site in proportion to its flows."""
    stopping = stopping + terrain.sums(shares * (terrain.ends == OFF_MAP))
    if stopping.min() * MAX_HOPS < 1:
        is_move = (shares > 0) & (terrain.ends != OFF_MAP)
        ends = terrain.starts[is_move], terrain.ends[is_move]
        links = sparse.coo_array((shares[is_move], ends), (len(totals),) * 2)
        part_of = sparse.csgraph.connected_components(links, connection="weak")[1]
        ended, walked = np.bincount(part_of, totals * stopping), np.bincount(part_of, totals)
        if (is_trapped := (ended * MAX_HOPS < walked)[part_of]).any():
            raise InputError(
                f"walkers would never settle, or take over {MAX_HOPS:,} hops, in "
                f"{counted(is_trapped.sum(), 'site')}, such as "
                f"{terrain.landscape.labels[is_trapped.argmax()]}. Raise `settle` there, or let "
                "them reach a site where they can."
            )
    return float(totals.sum() / (totals @ stopping)) if totals.any() else 1.0


def _settling(terrain: Terrain, reach: Reach, metres: float) -> Floats:
    """After many short hops, the mean distance is pi / 4 of the root mean square distance."""
    stretch, landscape = 4 / np.pi, terrain.landscape
    if isinstance(landscape, Grid):
        cells, offsets = offsets_of(landscape, reach)
        steps = landscape.cell_sizes.steps.mean(axis=0)
        if 0 < metres < _FINE * np.linalg.norm(offsets, axis=2).max():
            stretch = _stretch(tuple(map(tuple, cells)), tuple(steps.ravel()), metres)
    squares = terrain.mean_square_hop
    return np.where(squares > 0, squares / np.maximum(squares + (stretch * metres) ** 2, 1e-300), 1)


@lru_cache(maxsize=256)
def _stretch(cells: tuple[tuple[int, int], ...], steps: tuple[float, ...], metres: float) -> float:
    """That ratio on a coarse grid, found from the walk's Fourier transform on an endless one."""
    to_metres, spacing = np.reshape(steps, (2, 2)), int(np.abs(cells).max())
    lengths, side = (
        np.linalg.norm(np.array(cells) @ to_metres.T, axis=1),
        _LATTICE * min(spacing, 4),
    )
    hop = np.zeros((side, side))
    hop[tuple(np.transpose(cells))] = 1 / lengths / (1 / lengths).sum()
    spectrum, square = np.fft.rfft2(hop).real, lengths.sum() / (1 / lengths).sum()
    places = np.fft.fftfreq(side, 1 / side)
    distances = np.linalg.norm(
        np.stack(np.meshgrid(places, places, indexing="ij"), 2) @ to_metres.T, axis=2
    )

    def excess(log_stretch: float) -> float:
        settle = square / (square + (math.exp(log_stretch) * metres) ** 2)
        landed = np.fft.irfft2(settle / (1 - (1 - settle) * spectrum), hop.shape)
        return float((landed * distances).sum() - metres)

    if metres < 1e-4 * lengths.min():  # hardly any take a second hop
        return math.sqrt(square * (1 / lengths).mean() / metres)
    return math.exp(scipy.optimize.brentq(excess, -0.5, 6, xtol=1e-6))
