"""Missing exposure times as quantiles of their conditional laws, which a grid approximates.

Given the exposure times, β and the latent law are known far better than they are a posteriori, so
on their own they crawl. But given all onsets, removals and classes the exposures are independent,
each with density ∝ (chance to escape until e) × (hazard at e) × f_latent(I - e). Holding each
exposure's quantile while the parameters step comes close to integrating the exposures out.

The grid breaks at every onset, removal and step of control, so that this density is smooth within a
cell, where it is taken to be exponential. The caller divides by the approximate density, so the
grid's error costs only acceptances: the move is exact.
"""

import math
from typing import NamedTuple

import numpy as np

from netlab._base.arrays import Floats, Ints
from netlab._base.compiled import inlined, kernel
from netlab.inference.likelihood.cache import Cache, whole
from netlab.inference.likelihood.clock import next_step, transmission_rate
from netlab.inference.likelihood.course import meet_pool, own_densities, plain_density
from netlab.inference.likelihood.data import Data
from netlab.inference.likelihood.hazard import background_hazard
from netlab.inference.likelihood.order import exposure_floor, find_window
from netlab.inference.likelihood.periods import latent_law, log_period, mean_of
from netlab.inference.likelihood.refresh import fall_at, pool_everyone, refresh
from netlab.inference.likelihood.strata import type_of
from netlab.inference.likelihood.total import ENCODE
from netlab.inference.numerics import plain
from netlab.inference.state import EXPOSED, State

LATENT_BINS = 512
PLAIN = -1
NEGLIGIBLE = 1e-3
"""A case's search back in time stops when at most this share of its density can be left."""


class Grid(NamedTuple):
    """Room for this move."""

    edge: Floats  # [cell]: where it starts.
    end: Ints  # [person]: the cell that starts at their onset.
    fall: Floats  # [cell, side]
    escape: Floats  # [level, type, cell, side]: each level's factor, for the pool last asked about,
    pressure: Floats  # its term in Σ q,
    pool: Ints  # and by [level, type, cell] which pool that was.
    mass: Floats  # [type, cell]: the chance that someone PLAIN is exposed there.
    latent: Floats  # The latent period's density, in bins.
    peers: Ints  # [person]: a number shared by those who meet the same hazards, or PLAIN.
    order: Ints  # The possible cases, with peers together.
    own_mass: Floats  # [cell]: the mass for the last peers and type,
    own_key: Ints  # and who those were.
    running: Floats  # [cell]: one person's masses, summed.
    quantile: Floats  # [person]


def allocate(data: Data, state: State) -> Grid:
    people, levels = data.possible_cases, data.pools.of.shape[1]
    types = len(state.gamma) * len(data.strata.has)
    cells = (3 * people + 400 + len(data.clock.step)) * data.times.has_missing_exposures
    peers = _peers(data)
    return Grid(
        edge=np.zeros(cells),
        end=whole(people),
        fall=np.zeros((cells, 2)),
        escape=np.zeros((levels, types, cells, 2)),
        pressure=np.zeros((levels, types, cells, 2)),
        pool=whole(levels, types, cells),
        mass=np.zeros((types, cells)),
        latent=np.zeros(LATENT_BINS),
        peers=peers,
        order=np.argsort(peers, kind="stable"),
        own_mass=np.zeros(cells),
        own_key=whole(cells),
        running=np.zeros(cells),
        quantile=np.zeros(people),
    )


def _peers(data: Data) -> Ints:
    """Peers have no observed pairs, at most one reported infector, and the same pools of cases."""
    people, sources = np.arange(data.possible_cases), data.sources
    reports = np.diff(sources.start)[people]
    infector = np.where(reports > 0, np.append(sources.named, 0)[sources.start[people]], PLAIN)
    alone = data.pairs.interviewed[people] | (np.diff(data.pairs.start)[people] > 0) | (reports > 1)
    alone |= data.lists.is_partial[people] | (data.pools.most_communities > 0)
    alone |= (reports == 0) & (sources.other_weight[people] == 0)
    pools = data.pools.of[people, 1:]
    pools = np.where((pools >= 0) & (np.diff(data.pools.start)[pools] > 2), pools, PLAIN)
    traits = np.column_stack([pools, infector, np.where(alone, people, PLAIN)])
    number = np.unique(traits, axis=0, return_inverse=True)[1].ravel()
    return np.where((traits == PLAIN).all(axis=1), PLAIN, number)


@kernel
def transport_exposures(data: Data, state: State, cache: Cache, grid: Grid, mode: int) -> float:
    """ENCODE exposures as quantiles, or DECODE them. Returns their approximate log density.

    The result is not finite where the grid cannot express a time, and the step must then be
    refused. Index and imported cases stay as they are.
    """
    refresh(data, state, cache)
    pool_everyone(data, cache)
    shape, scale = latent_law(state)
    spread, floor = math.sqrt(shape) * scale, exposure_floor(state, cache)
    bin_width = (shape * scale + 12 * spread) / LATENT_BINS
    log_constant = math.lgamma(shape) + shape * math.log(scale)
    for place in range(LATENT_BINS):
        period = (place + 0.5) * bin_width
        grid.latent[place] = math.exp(log_period((shape, scale), period) - log_constant)
    _lay_cells(data, state, cache, grid, floor, spread / 4)

    log_density, edge, running = 0.0, grid.edge, grid.running
    for turn in range(data.possible_cases):
        person = grid.order[turn]
        missing = (
            data.times.earliest[person, EXPOSED] == -math.inf
            and data.times.latest[person, EXPOSED] == math.inf
        )
        if (
            not (missing and floor < state.exposed[person] < math.inf)
            or data.sources.imported[person]
        ):
            continue
        onset, end = state.infectious[person], grid.end[person]
        first, total = _sum_back(data, state, cache, grid, person, 1 / bin_width)
        cell = end - 1
        if not total > 0 or (mode == ENCODE and state.exposed[person] <= edge[first]):
            return math.nan
        above = -state.exposed[person] if mode == ENCODE else grid.quantile[person] * total
        while (
            first < cell
        ):  # The last cell that starts before the time, or that passes the quantile.
            middle = (first + cell + 1) // 2
            if (-edge[middle] if mode == ENCODE else running[middle]) > above:
                first = middle
            else:
                cell = middle - 1

        # Within the cell, the density is ∝ exp(tilt × share), with share counted back from its end.
        width, mass = edge[cell + 1] - edge[cell], running[cell] - running[cell + 1]
        left, right = _ends(data, state, cache, grid, person, cell)
        tilt = ((shape - 1) / (onset - edge[cell] - width / 2) - 1 / scale) * width
        tilt = min(max(tilt + (math.log(left / right) if left * right > 0 else 0.0), -30.0), 30.0)
        tilt = tilt if abs(tilt) > 1e-6 else 1e-6
        whole = math.expm1(tilt)
        if mode == ENCODE:
            share = (edge[cell + 1] - state.exposed[person]) / width
            grid.quantile[person] = (
                running[cell + 1] + mass * math.expm1(tilt * share) / whole
            ) / total
        else:
            share = (
                math.log1p(whole * (grid.quantile[person] * total - running[cell + 1]) / mass)
                / tilt
            )
            state.exposed[person] = edge[cell + 1] - share * width
            if not floor < state.exposed[person] < onset:
                return math.nan
        log_density += tilt * share + math.log(mass * tilt / (total * width * whole))
    return log_density


@kernel
def _sum_back(
    data: Data, state: State, cache: Cache, grid: Grid, person: int, per_bin: float
) -> tuple[int, float]:
    """Put in `running` the mass from each cell up to the onset. Returns the first cell and sum."""
    onset, peers = state.infectious[person], grid.peers[person]
    k = type_of(data, person, state.member[person])
    key, mass = peers * len(grid.mass) + k, grid.mass[k] if peers == PLAIN else grid.own_mass
    earliest, mean = _earliest_source(data, state, person), mean_of(latent_law(state))
    cell, total, one = np.uint64(grid.end[person]), 0.0, np.uint64(1)  # Unsigned, for speed.
    grid.running[cell] = 0.0
    while cell > 0 and grid.edge[cell] > earliest:
        cell -= one
        period = onset - 0.5 * (grid.edge[cell] + grid.edge[cell + one])
        latent = grid.latent[np.uint64(min(int(period * per_bin), LATENT_BINS - 1))]
        if peers != PLAIN and grid.own_key[cell] != key:
            left, right = _ends(data, state, cache, grid, person, int(np.int64(cell)))
            grid.own_mass[cell] = _mass(left, right, grid.edge[cell + one] - grid.edge[cell])
            grid.own_key[cell] = key
        total += mass[cell] * latent
        grid.running[cell] = total
        if latent < NEGLIGIBLE * total and period > mean:
            break
    return int(np.int64(cell)), total


@inlined
def _earliest_source(data: Data, state: State, person: int) -> float:
    """A time before which the person cannot have been exposed."""
    if data.sources.outside_weight[person] > 0:
        return -math.inf
    earliest = math.inf
    for position in range(data.sources.start[person], data.sources.start[person + 1]):
        earliest = min(earliest, state.infectious[data.sources.named[position]])
    return earliest


@inlined
def _inside(grid: Grid, cell: int, side: int) -> float:
    """A moment just inside the left (0) or right (1) end of a cell."""
    share = 0.999 if side else 0.001
    return float(grid.edge[cell] + share * (grid.edge[cell + 1] - grid.edge[cell]))


@inlined
def _mass(left: float, right: float, width: float) -> float:
    """The integral of an exponential curve through two ends, by Simpson's rule."""
    return width * (left + 4 * math.sqrt(left * right) + right) / 6


@inlined
def _ends(
    data: Data, state: State, cache: Cache, grid: Grid, person: int, cell: int
) -> tuple[float, float]:
    """A person's chance to escape, times their hazard, at both ends of a cell."""
    k, escape, pressure = type_of(data, person, state.member[person]), grid.escape, grid.pressure
    escapes = escape[0, k, cell, 0], escape[0, k, cell, 1]
    pressures = pressure[0, k, cell, 0], pressure[0, k, cell, 1]
    for level in range(1, 0 if data.pairs.interviewed[person] else data.pools.of.shape[1]):
        pool = data.pools.of[person, level]
        if pool >= 0:
            if grid.pool[level, k, cell] != pool:
                _meet_group(data, state, cache, grid, pool, k, cell)
            escapes = escapes[0] * escape[level, k, cell, 0], escapes[1] * escape[level, k, cell, 1]
            pressures = (
                pressures[0] + pressure[level, k, cell, 0],
                pressures[1] + pressure[level, k, cell, 1],
            )
    moments = _inside(grid, cell, 0), _inside(grid, cell, 1)
    return own_densities(data, state, cache, person, moments, escapes, pressures)


@inlined
def _meet(
    data: Data,
    state: State,
    cache: Cache,
    grid: Grid,
    pool: int,
    types: tuple[int, int],
    cell: int,
) -> None:
    """Fill in a pool's escape and pressure in a cell, for a range of types."""
    level = data.pools.level[pool] if pool else 0
    window = find_window(data, cache, pool, _inside(grid, cell, 0))
    for side in range(2):
        moment = _inside(grid, cell, side), grid.fall[cell, side]
        for k in range(*types):
            found = meet_pool(data, state, cache, level, k, moment, window, k > types[0])
            grid.escape[level, k, cell, side], grid.pressure[level, k, cell, side] = found
            grid.pool[level, k, cell] = pool


@kernel
def _meet_group(
    data: Data, state: State, cache: Cache, grid: Grid, pool: int, k: int, cell: int
) -> None:
    _meet(data, state, cache, grid, pool, (k, k + 1), cell)


@kernel
def _lay_cells(
    data: Data, state: State, cache: Cache, grid: Grid, floor: float, widest: float
) -> None:
    """Cut time into cells, and find each type's escape and pressure in them."""
    order, types = cache.order, len(grid.mass)
    cases, cell, slot, removals, last_onset = order.cases[0], 0, 0, 0, -math.inf
    breaks = 2 * cases + len(data.clock.step) + 4
    narrowest = (order.onset[cases - 1] - floor) / (len(grid.edge) - breaks)
    grid.edge[0] = floor
    while slot < cases:
        now, removal = grid.edge[cell], state.removed[order.by_removal[removals]]
        if order.onset[slot] <= now:
            grid.end[order.by_onset[slot]] = cell
            slot, last_onset = slot + 1, order.onset[slot]
            continue
        if removal <= now:
            removals += 1
            continue
        brief = 0.7 / transmission_rate(data, state, now)
        width = max(min(widest, max(brief, now - last_onset)), narrowest)
        grid.edge[cell + 1] = min(now + width, order.onset[slot], removal, next_step(data, now))
        grid.own_key[cell] = -1
        for side in range(2):
            grid.fall[cell, side] = fall_at(data, state, cache, _inside(grid, cell, side))
        _meet(data, state, cache, grid, plain(0), (plain(0), types), cell)
        for k in range(types):
            left, right = 0.0, 0.0
            for side in range(2):
                moment = _inside(grid, cell, side)
                outside = background_hazard(data, state, floor, moment)
                if outside > 0:
                    grid.escape[0, k, cell, side] *= math.exp(-outside)
                escape, pressure = grid.escape[0, k, cell, side], grid.pressure[0, k, cell, side]
                left, right = right, plain_density(data, state, moment, escape, pressure)
            grid.mass[k, cell] = _mass(left, right, grid.edge[cell + 1] - now)
            for level in range(1, len(grid.pool)):
                grid.pool[level, k, cell] = -1
        cell += 1
