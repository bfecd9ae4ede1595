"""Missing exposure times as quantiles of their conditional laws, which a grid approximates.

Given the exposure times, β and the latent law are known far better than they are a posteriori, so
on their own they crawl. But given all onsets, removals and classes the exposures are independent,
each with density ∝ (chance to escape until e) × (hazard at e) × f_latent(I - e). Holding each
exposure's quantile while the parameters step comes close to integrating the exposures out.

The grid breaks at every onset and removal, so that this density is smooth within a cell, where it
is taken to be exponential. The caller divides by the approximate density, so the grid's error costs
only
acceptances: the move is exact.
"""

import math

from netlab._base.compiled import inlined, kernel
from netlab.inference.crowd import escape_sources
from netlab.inference.likelihood import ENCODE, decay_factors
from netlab.inference.pairs import from_contacts, has_no_pairs, is_plain, total_hazard
from netlab.inference.state import (
    BACKGROUND,
    BETA,
    EXPOSED,
    LATENT_SCALE,
    LATENT_SHAPE,
    Cache,
    Data,
    Grid,
    State,
)
from netlab.inference.tables import exposure_floor, fall_at, locate, pool_removed, tabulate

LATENT_BINS = 512
PLAIN = -1
NEGLIGIBLE = 1e-3
"""A case's search back in time stops when at most this share of its density can be left."""


@kernel
def transport_exposures(data: Data, state: State, cache: Cache, grid: Grid, mode: int) -> float:
    """ENCODE exposures as quantiles, or DECODE them. Returns their approximate log density.

    The result is not finite where the grid cannot express a time, and the step must then be
    refused. Index and imported cases stay as they are.
    """
    tabulate(data, state, cache)
    pool_removed(cache, 0, cache.cases[0])
    shape, scale = state.value[LATENT_SHAPE], state.value[LATENT_SCALE]
    spread, floor = math.sqrt(shape) * scale, exposure_floor(state, cache)
    bin_width = (shape * scale + 12 * spread) / LATENT_BINS
    log_constant = math.lgamma(shape) + shape * math.log(scale)
    for place in range(LATENT_BINS):
        period = (place + 0.5) * bin_width
        grid.latent[place] = math.exp(
            (shape - 1) * math.log(period) - period / scale - log_constant
        )
    _lay_cells(data, state, cache, grid, floor, spread / 4)

    log_density, edge, running, per_bin = 0.0, grid.edge, grid.running, 1 / bin_width
    for turn in range(data.possible_cases):
        person = grid.order[turn]
        missing = (
            data.earliest[person, EXPOSED] == -math.inf and data.latest[person, EXPOSED] == math.inf
        )
        if not (missing and floor < state.exposed[person] < math.inf) or data.imported[person]:
            continue
        onset, k, end = state.infectious[person], state.member[person], grid.end[person]
        key = _group(data, state, person)
        cell, total, earliest = end, 0.0, _earliest_source(data, state, person)
        running[end] = 0.0  # The mass from each cell up to the onset.
        while cell > 0 and edge[cell] > earliest:
            cell -= 1
            period = onset - 0.5 * (edge[cell] + edge[cell + 1])
            latent = grid.latent[min(int(period * per_bin), LATENT_BINS - 1)]
            if key != PLAIN and grid.own_key[cell] != key:
                left, right = _ends(data, state, cache, grid, person, cell)
                grid.own_mass[cell] = _mass(left, right, edge[cell + 1] - edge[cell])
                grid.own_key[cell] = key
            mass = grid.mass[k, cell] if key == PLAIN else grid.own_mass[cell]
            total += mass * latent
            running[cell] = total
            if latent < NEGLIGIBLE * total and period > shape * scale:
                break
        first, cell = cell, end - 1
        if not total > 0 or (mode == ENCODE and state.exposed[person] <= edge[first]):
            return math.nan
        while cell > first and (
            edge[cell] >= state.exposed[person]
            if mode == ENCODE
            else running[cell] <= grid.quantile[person] * total
        ):
            cell -= 1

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


@inlined
def _group(data: Data, state: State, person: int) -> int:
    """A number shared by people whose escape and hazard are the same at all times.

    Those are the people of one class with no observed pairs, and with the same one reported
    infector or (PLAIN) with none.
    """
    if is_plain(data, person):
        return PLAIN
    if (
        has_no_pairs(data, person)
        and data.report_start[person + 1] == data.report_start[person] + 1
    ):
        source = data.report_source[data.report_start[person]]
        return int(data.possible_cases + source * len(state.gamma) + state.member[person])
    return person


@inlined
def _earliest_source(data: Data, state: State, person: int) -> float:
    """A time before which the person cannot have been exposed."""
    if data.outside_weight[person] > 0:
        return -math.inf
    earliest = math.inf
    for position in range(data.report_start[person], data.report_start[person + 1]):
        earliest = min(earliest, state.infectious[data.report_source[position]])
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
    k, left, right = state.member[person], 0.0, 0.0
    for side in range(2):
        moment = _inside(grid, cell, side)
        log_contacts, pressure = from_contacts(data, state, person, moment)
        escape = math.exp(log_contacts) if log_contacts else 1.0
        if not data.interviewed[person]:
            escape, pressure = (
                escape * grid.escape[k, cell, side],
                pressure + grid.pressure[k, cell, side],
            )
        left, right = right, escape * total_hazard(data, state, cache, person, k, moment, pressure)
    return left, right


@inlined
def _lay_cells(
    data: Data, state: State, cache: Cache, grid: Grid, floor: float, widest: float
) -> None:
    """Cut time into cells, and find each class's escape and pressure in them."""
    cases, beta, background = cache.cases[0], state.value[BETA], state.value[BACKGROUND]
    narrowest = (cache.onset[cases - 1] - floor) / (len(grid.edge) - 2 * cases - 3)
    cell, slot, removals, last_onset = 0, 0, 0, -math.inf
    first, last = 0, 0
    grid.edge[0] = floor
    while slot < cases:
        now, removal = grid.edge[cell], state.removed[cache.by_removal[removals]]
        if cache.onset[slot] <= now:
            grid.end[cache.by_onset[slot]] = cell
            slot, last_onset = slot + 1, cache.onset[slot]
            continue
        if removal <= now:
            removals += 1
            continue
        width = max(min(widest, max(0.7 / beta, now - last_onset)), narrowest)
        grid.own_key[cell] = -1
        grid.edge[cell + 1] = min(now + width, cache.onset[slot], removal)
        first, last = locate(cache, _inside(grid, cell, 0), first, last)
        for side in range(2):
            moment = _inside(grid, cell, side)
            growth, fall = decay_factors(
                state, cache, moment, fall_at(state, cache, moment), first, last
            )
            for k in range(len(state.gamma)):
                log_escape, escape, pressure = escape_sources(
                    cache.activity[k],
                    fall,
                    moment,
                    cache.source_activity,
                    growth,
                    cache.survival,
                    cache.onset,
                    cache.removal,
                    first,
                    last,
                )
                log_escape += cache.pooled_log[first, k] - background * (
                    min(moment, data.until) - floor
                )
                escape *= cache.pooled_factor[first, k] * (
                    math.exp(log_escape) if log_escape else 1.0
                )
                grid.escape[k, cell, side], grid.pressure[k, cell, side] = escape, pressure
        outside = background if now < data.until else 0.0
        for k in range(len(state.gamma)):
            left = grid.escape[k, cell, 0] * (outside + beta * grid.pressure[k, cell, 0])
            right = grid.escape[k, cell, 1] * (outside + beta * grid.pressure[k, cell, 1])
            grid.mass[k, cell] = _mass(left, right, grid.edge[cell + 1] - now)
        cell += 1
