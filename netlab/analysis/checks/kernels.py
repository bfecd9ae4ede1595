"""An epidemic among kinds of people, whose contacts are drawn only as cases need them."""

import heapq
import math

import numpy as np

from netlab._base.arrays import Bools, Floats, Ints
from netlab._base.compiled import entry_point
from netlab.observing.delays import chance_in_time


@entry_point
def onsets_after_take_off(
    starts: Ints,
    contact: Floats,
    rate: Floats,
    frailty: float,
    periods: Floats,
    introductions: Floats,
    background: tuple[float, float],
    control: Floats,
    listing: Floats,
    limits: Ints,
    horizon: tuple[float, float],
    infected: Bools,
    rng: np.random.Generator,
) -> tuple[Floats, int]:
    """The listed onsets of the first outbreak to take off, timed from its anchor, and the work.

    A pair matters once, when the first of the two becomes infectious. So its contact can be drawn
    then, with the exponential threshold of hazard that infects, and the cost is that of the cases
    alone. Hazard accrues on a clock that control slows, and exposures are queued on that clock.

    Args:
        starts: Where each kind of people starts, and the last ends.
        contact, rate: By [source's kind, kind], the chance of contact and the rate along it.
        frailty: The variance of each contact's factor on that, as in `epidemiology/strength.py`.
        periods: The rows (shape, scale) of the latent and the infectious period.
        introductions: When people chosen at random are exposed from outside.
        background: The rate at which everyone is, and for how long after the anchor.
        control: The rows (time after the anchor, factor on the rate from then on).
        listing: The share without symptoms, their infectivity, the share of the others who are
            reported, and the mean and the sd of the delay.
        limits: The number of the onset that is the anchor, how many onsets are a take-off, how
            many end the outbreak, and how many outbreaks to try.
        horizon: How long after the anchor onsets are seen, and reports.
        infected: Scratch, all false, with an entry for everyone.
    """
    anchor, take_off, most, attempts = limits
    silent, lowered, reported, mean_delay, delay_sd = listing
    size, fastest, speed = starts[-1], 1.0, 1.0
    for factor in control[1]:  # Here and below, NumPy's functions would be slow to compile.
        speed, fastest = speed * factor, max(fastest, speed * factor)
    onsets, work = np.empty(most), 0
    for _ in range(attempts):
        incubating, threats, cases = [(np.inf, 0)], [(np.inf, 0, 0.0)], [0][:0]
        now, clock, speed, anchored = 0.0, 0.0, 1.0, np.inf
        seen, step, introduced = 0, 0, 0
        stray = rng.standard_exponential() / (background[0] * size)
        while seen < most:
            onset, threat = incubating[0][0], now + (threats[0][0] - clock) / speed
            change = anchored + control[0, step] if step < control.shape[1] else np.inf
            arrival = introductions[introduced] if introduced < len(introductions) else np.inf
            if stray > anchored + background[1]:
                stray = np.inf
            then = min(onset, threat, change, arrival, stray)
            if then == np.inf or then > anchored + horizon[0]:
                break
            now, clock, person = then, clock + speed * (then - now), -1
            if then == onset:
                source = heapq.heappop(incubating)[1]
                is_silent = silent > 0 and rng.random() < silent
                chance = (
                    chance_in_time(mean_delay, delay_sd, anchored + horizon[1] - now) * reported
                )
                if not is_silent and (chance == 1 or rng.random() < chance):
                    onsets[seen], seen = now, seen + 1
                    anchored = now if seen == anchor else anchored
                period = rng.standard_gamma(periods[1, 0]) * periods[1, 1]
                own = 0
                while starts[own + 1] <= source:
                    own += 1
                for kind in range(len(starts) - 1):
                    along = rate[own, kind] * (lowered if is_silent else 1.0)
                    whole = along * period * fastest
                    reach = -math.expm1(-2 * whole / (1 + math.sqrt(1 + 2 * frailty * whole)))
                    hazard = -math.log1p(-contact[own, kind] * reach)
                    other = starts[kind] - 1
                    while hazard > 0:
                        skip = rng.standard_exponential() / hazard
                        if skip >= starts[kind + 1] - 1 - other:
                            break
                        other, work = other + 1 + int(skip), work + 1
                        if not infected[other]:
                            wait = -math.log1p(-reach * rng.random())
                            wait *= (1 + frailty * wait / 2) / along
                            heapq.heappush(threats, (clock + wait, other, now + period))
            elif then == change:
                speed, step = speed * control[1, step], step + 1
            elif then == threat:
                _, other, removal = heapq.heappop(threats)
                person = other if now < removal else -1
            else:
                person, work = int(rng.random() * size), work + 1
                if then == arrival:
                    introduced += 1
                else:
                    stray += rng.standard_exponential() / (background[0] * size)
                    stray = stray if len(cases) < size else np.inf
            if person >= 0 and not infected[person]:
                infected[person] = True
                cases.append(person)
                latent = rng.standard_gamma(periods[0, 0]) * periods[0, 1]
                heapq.heappush(incubating, (now + latent, person))
        for person in cases:
            infected[person] = False
        work += len(cases)
        if seen >= take_off:
            for place in range(seen):
                onsets[place] -= anchored
            return onsets[:seen], work
    return onsets[:0], work


def load() -> None:
    """Compile the kernel, or read it from the cache, by trying no outbreak."""
    table, limits = np.ones((2, 2)), np.zeros(4, dtype=np.int64)
    scratch, rng = np.zeros(2, dtype=np.bool_), np.random.default_rng(0)
    pair, row = (0.0, 0.0), np.zeros(5)
    onsets_after_take_off(
        np.arange(3), table, table, 0.0, table, row, pair, table, row, limits, pair, scratch, rng
    )
