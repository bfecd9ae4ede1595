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
from netlab.inference.likelihood.clock import (
    cumulative_hazard,
    hazard_over,
    next_step,
    transmission_rate,
)
from netlab.inference.likelihood.course import mark_contacts, meet_pool, own_density
from netlab.inference.likelihood.data import Data
from netlab.inference.likelihood.hazard import background_hazard
from netlab.inference.likelihood.observed import from_contacts
from netlab.inference.likelihood.order import exposure_floor, find_window, slots_of
from netlab.inference.likelihood.periods import latent_law, log_period, mean_of
from netlab.inference.likelihood.refresh import fall_at, pool_everyone, refresh
from netlab.inference.likelihood.strata import type_of
from netlab.inference.likelihood.total import ENCODE
from netlab.inference.numerics import plain
from netlab.inference.state import EXPOSED, State

LATENT_BINS = 512
BLOCK = 8
"""Cells are weighed this many at a time, when someone first needs them."""
NEGLIGIBLE = 1e-3
"""A case's search back in time stops when at most this share of its density can be left."""
SLIGHT, TINY = 0.1, 1e-250
"""Known contacts that add less than this hazard in half a cell count as at its middle."""

Met = tuple[float, float, float]
"""The log chance to have withstood known contacts, that chance, and how many are live."""


class Grid(NamedTuple):
    """Room for this move. *Peers* meet the same hazards, but for those of their known contacts."""

    cells: Ints  # One number: how many there are.
    edge: Floats  # [cell]: where it starts,
    middle: Floats  # and its middle.
    half: Floats  # [cell]: the cumulative hazard along a contact, across half of it.
    fall: Floats  # [cell, side]
    places: Ints  # [person, onset or removal]: the cell that starts there.
    met: Floats  # [level, type, cell, side, escape or Σ q]: in the pool last asked about,
    pool: Ints  # and by [level, type, cell] which pool that was.
    density: Floats  # [type, cell, side, part]: `own_density`, for the peers last asked about,
    mass: Floats  # its integral by [type, part, cell],
    asked: Ints  # and by [type, block] who those were.
    peers: Ints  # [person]
    order: Ints  # The possible cases, with peers together.
    latent: Floats  # The latent period's density, in bins.
    change: Floats  # [cell]: for one person, the change in live contacts at its start,
    live: Floats  # their number in it,
    own: Floats  # its mass with them,
    running: Floats  # and the masses from there to the onset, each times the latent density.
    quantile: Floats  # [person]


def allocate(data: Data, state: State) -> Grid:
    people, levels = data.possible_cases, data.pools.of.shape[1]
    types = len(state.gamma) * len(data.strata.has)
    cells = (3 * people + 400 + len(data.clock.step)) * data.times.has_missing_exposures
    peers = _peers(data) if cells else whole(0)
    return Grid(
        cells=whole(1),
        edge=np.zeros(cells),
        middle=np.zeros(cells),
        half=np.zeros(cells),
        fall=np.zeros((cells, 2)),
        places=whole(people, 2),
        met=np.zeros((levels, types, cells, 2, 2)),
        pool=whole(levels, types, cells),
        density=np.zeros((types, cells, 2, 2)),
        mass=np.zeros((types, 2, cells)),
        asked=whole(types, cells // BLOCK + 1),
        peers=peers,
        order=np.argsort(peers, kind="stable"),
        latent=np.zeros(LATENT_BINS),
        change=np.zeros(cells),
        live=np.zeros(cells),
        own=np.zeros(cells),
        running=np.zeros(cells),
        quantile=np.zeros(people),
    )


def _peers(data: Data) -> Ints:
    """They gave the same kind of list, and have the same pools of cases and reported infector."""
    people, sources, lists = np.arange(data.possible_cases), data.sources, data.lists
    reports, interviewed = np.diff(sources.start)[people], data.pairs.interviewed[people]
    infector = np.where(reports > 0, np.append(sources.named, 0)[sources.start[people]], -1)
    uncut = np.zeros(len(lists.is_partial))
    uncut[lists.person] = lists.uncut
    alone = (reports > 1) | ((reports > 0) & (np.diff(data.pairs.start)[people] > 0))
    alone |= np.isin(people, lists.person[: len(lists.cut_off)]) | (data.pools.most_communities > 0)
    pools = data.pools.of[people, 1:]
    shared = (pools >= 0) & (np.diff(data.pools.start)[pools] > 2) & ~interviewed[:, None]
    traits = [np.where(shared, pools, -1), interviewed, uncut[people], infector]
    traits += [sources.other_weight[people], np.where(alone, people, -1)]
    return np.unique(np.column_stack(traits), axis=0, return_inverse=True)[1].ravel()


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
        onset, end = state.infectious[person], grid.places[person, 0]
        mark_contacts(data, state, cache, person, grid.places, grid.change, bool(plain(1)))
        first, total = _sum_back(data, state, cache, grid, person, floor, 1 / bin_width)
        mark_contacts(data, state, cache, person, grid.places, grid.change, bool(plain(0)))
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
        live = grid.live[cell] if data.pairs.degree[person] > 0 else 0.0
        left, right = _ends(grid, type_of(data, person, state.member[person]), cell, live)
        tilt = ((shape - 1) / (onset - edge[cell] - width / 2) - 1 / scale) * width
        tilt += math.log(left / right) if left * right > 0 else 0.0
        tilt = min(max(tilt + 2 * live * grid.half[cell], -30.0), 30.0)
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
    data: Data, state: State, cache: Cache, grid: Grid, person: int, floor: float, per_bin: float
) -> tuple[int, float]:
    """Put in `running` the mass from each cell up to the onset. Returns the first cell and sum."""
    onset, k = state.infectious[person], type_of(data, person, state.member[person])
    earliest, mean = _earliest_source(data, state, person), mean_of(latent_law(state))
    end, has_contacts, total = grid.places[person, 0], data.pairs.degree[person] > 0, 0.0
    elapsed, live = from_contacts(data, state, cache, person, _inside(grid, end - 1, 1))
    log = -hazard_over(state, elapsed)
    met, mass = (log, math.exp(log), live), grid.own if has_contacts else grid.mass[k, 0]
    grid.running[end] = 0.0
    while end > 0 and grid.edge[end] > earliest:
        block, latent = (end - 1) // BLOCK, 0.0
        first = block * BLOCK
        if grid.asked[k, block] != grid.peers[person]:
            grid.asked[k, block] = grid.peers[person]
            for cell in range(first, min(first + BLOCK, grid.cells[0])):
                _weigh_cell(data, state, cache, grid, person, cell, floor)
        if has_contacts:
            met = _add_contacts(grid, k, first, end, met)
        for back in range(end - 1, first - 1, -1):
            place = np.uint64(back)  # Unsigned indices need no sign check.
            bin_ = min(int((onset - grid.middle[place]) * per_bin), LATENT_BINS - 1)
            latent = grid.latent[np.uint64(bin_)]
            total += mass[place] * latent
            grid.running[place] = total
        end = first
        if latent < NEGLIGIBLE * total and onset - grid.middle[end] > mean:
            break
    return end, total


@inlined
def _add_contacts(grid: Grid, k: int, first: int, end: int, met: Met) -> Met:
    """Fill in `own` and `live` for some cells, from what was `met` at their end."""
    (log, withstood, live), plainly, each = met, grid.mass[k, 0], grid.mass[k, 1]
    for back in range(end - 1, first - 1, -1):
        cell = np.uint64(back)
        half, grid.live[cell] = live * grid.half[cell], live
        log += 2 * half
        if half < SLIGHT and withstood > TINY:
            lift = 1 + half * (1 + half * (1 / 2 + half * (1 / 6)))
            grid.own[cell] = withstood * lift * (plainly[cell] + live * each[cell])
            withstood *= lift * lift
        else:
            (left, right), withstood = _ends(grid, k, back, live), math.exp(log)
            width = grid.edge[back + 1] - grid.edge[back]
            grid.own[cell] = withstood * _mass(left, right * math.exp(-2 * half), width)
        live = max(live - grid.change[cell], 0.0)
    return log, withstood, live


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
    return width * (left + 4 * math.sqrt(left * right) + right) * (1 / 6)


@inlined
def _ends(grid: Grid, k: int, cell: int, live: float) -> tuple[float, float]:
    """At both ends of a cell, one person's density but for the chance to withstand contacts."""
    density = grid.density
    return (
        density[k, cell, 0, 0] + live * density[k, cell, 0, 1],
        density[k, cell, 1, 0] + live * density[k, cell, 1, 1],
    )


@inlined
def _shared_pool(data: Data, person: int, level: int) -> int:
    """A person's pool, or -1 if it has no other case. Their peers must not meet them in it."""
    pool = data.pools.of[person, level]
    start, end = slots_of(data, max(pool, 0))
    return int(pool) if end - start > 1 else -1


@kernel
def _weigh_cell(
    data: Data, state: State, cache: Cache, grid: Grid, person: int, cell: int, floor: float
) -> None:
    """Fill in a cell's densities and masses for a person's type and peers."""
    k, met, density = type_of(data, person, state.member[person]), grid.met, grid.density
    levels = 0 if data.pairs.interviewed[person] else data.pools.of.shape[1]
    for level in range(levels):
        pool = _shared_pool(data, person, level)
        if pool >= 0 and grid.pool[level, k, cell] != pool:
            grid.pool[level, k, cell] = pool
            window = find_window(data, cache, pool, _inside(grid, cell, 0))
            for side in range(2):
                moment = _inside(grid, cell, side), grid.fall[cell, side]
                found = meet_pool(data, state, cache, level, k, moment, window, bool(plain(0)))
                met[level, k, cell, side, 0], met[level, k, cell, side, 1] = found
    for side in range(2):
        time, escape, pressure = _inside(grid, cell, side), 1.0, 0.0
        for level in range(levels):
            if _shared_pool(data, person, level) >= 0:
                escape *= met[level, k, cell, side, 0]
                pressure += met[level, k, cell, side, 1]
        parts = own_density(data, state, cache, person, time, (escape, pressure))
        outside = background_hazard(data, state, floor, time)
        spared = math.exp(-outside) if outside > 0 else 1.0
        density[k, cell, side, 0], density[k, cell, side, 1] = spared * parts[0], spared * parts[1]
    width = grid.edge[cell + 1] - grid.edge[cell]
    for part in range(2):
        grid.mass[k, part, cell] = _mass(
            density[k, cell, 0, part], density[k, cell, 1, part], width
        )


@kernel
def _lay_cells(
    data: Data, state: State, cache: Cache, grid: Grid, floor: float, widest: float
) -> None:
    """Cut time into cells, up to the last onset. Nothing is known of them yet."""
    order = cache.order
    cases, cell, slot, removals, last_onset = order.cases[0], 0, 0, 0, -math.inf
    breaks = 2 * cases + len(data.clock.step) + 4
    narrowest = (order.onset[cases - 1] - floor) / (len(grid.edge) - breaks)
    grid.edge[0] = floor
    while slot < cases:
        now, removal = grid.edge[cell], state.removed[order.by_removal[removals]]
        if order.onset[slot] <= now:
            grid.places[order.by_onset[slot], 0] = cell
            slot, last_onset = slot + 1, order.onset[slot]
            continue
        if removal <= now:
            grid.places[order.by_removal[removals], 1] = cell
            removals += 1
            continue
        brief = 0.7 / transmission_rate(data, state, now)
        width = max(min(widest, max(brief, now - last_onset)), narrowest)
        grid.edge[cell + 1] = min(now + width, order.onset[slot], removal, next_step(data, now))
        grid.middle[cell] = (now + grid.edge[cell + 1]) / 2
        grid.half[cell] = cumulative_hazard(data, state, now, grid.edge[cell + 1]) / 2
        for side in range(2):
            grid.fall[cell, side] = fall_at(data, state, cache, _inside(grid, cell, side))
        for k in range(len(grid.asked)):
            grid.asked[k, cell // BLOCK] = -1
            for level in range(len(grid.pool)):
                grid.pool[level, k, cell] = -1
        cell += 1
    grid.cells[0] = cell
    for rank in range(removals, cases):
        grid.places[order.by_removal[rank], 1] = cell
