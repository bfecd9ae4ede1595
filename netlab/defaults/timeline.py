"""What the onsets show before any fit: whether the outbreak is over, and how it was fed."""

import numpy as np
from scipy import special, stats

from netlab._base.arrays import Floats, Ints
from netlab.epidemiology.priors import median, quantiles
from netlab.inference.diseases import DISEASES, WAIT
from netlab.inference.model import FEWEST_PERIODS, Model
from netlab.inference.setup.periods import VAGUE, onsets_of, usual_periods
from netlab.inference.state import EXPOSED, INFECTIOUS, REMOVED
from netlab.observation.data import UNKNOWN, ObservedData

THINNED = 0.1
"""An outbreak is over if its last generation has at most this share of its busiest's onsets."""
FEWEST_CASES, CASES_FOR_AN_IMPORT, LOW_ATTACK_RATE = 30, 10, 0.1
UNLIKELY = 0.005
LONG_PERIOD = 1.5
"""Under a published law, one infectious period in seven is longer than this many means."""
FEWEST_AT_THE_START, HIGH_R, LOW_DISPERSION, BEYOND_ONE_CASE = 10, 5.0, 0.3, 0.001
"""What one index case could cause is judged by a high R and much superspreading."""


def end_of(data: ObservedData) -> float:
    """The last moment that the files speak of."""
    bounds = np.append(data.earliest[data.cases], data.latest[data.cases])
    last = -np.inf if data.recorded_until is None else data.recorded_until
    return float(bounds[np.isfinite(bounds)].max(initial=last))


def seems_running(data: ObservedData, model: Model) -> bool:
    """Whether onsets run to the end of the files, while some people are still at risk.

    Late reports thin out the last onsets. So these are counted over the span w that holds a
    generation's worth of those who could be listed yet: w = generation + E min(delay, w).

    A latent period that is hardly known counts as no longer than the infectious one. The check
    `unfinished` can still find that the outbreak is running, but nothing undoes the opposite error.
    """
    onsets, periods = onsets_of(data), usual_periods(data, model)
    generation = periods.generation
    if not (_knows_latent(model) or len(data.periods()[0])):
        generation = min(generation, (1 + WAIT) * periods.infectious)
    if not len(onsets) or len(data.cases) == data.size:
        return False
    busiest = (onsets.searchsorted(onsets + generation) - np.arange(len(onsets))).max()
    delays, span = _delays(data, model), generation
    for _ in range(50):
        span = generation + delays.clip(0, span).mean()
    return bool((onsets > end_of(data) - span).sum() > THINNED * busiest)


def _delays(data: ObservedData, model: Model) -> Floats:
    """From onset to report: the stated mean, or else those on record, or else none."""
    if (stated := model.priors.report_delay_mean) is not None or data.report_times is None:
        return np.array([median(stated or 0.0)])
    with np.errstate(invalid="ignore"):
        onsets = (data.earliest + data.latest)[data.cases, INFECTIOUS] / 2
        delays = data.report_times[data.cases].mean(axis=1) - onsets
    return delays[np.isfinite(delays)] if np.isfinite(delays).any() else np.zeros(1)


def first_generation(data: ObservedData, model: Model) -> Ints:
    """The cases of the first generation without a source, if one index case cannot explain them.

    By a time t after its onset, a case has a negative binomial number of ill descendants, with mean
    Σ R^g P(g serial intervals ≤ t). Each known introduction counts as such a case. However many
    they are, it explains them if all are known to have been exposed after the first onset.
    """
    cases = data.cases[np.isfinite(data.latest - data.earliest)[data.cases, INFECTIOUS]]
    if len(cases) <= max(len(data.cases) / 2, FEWEST_AT_THE_START):
        return data.cases[:0]
    cases = cases[np.argsort(data.latest[cases, INFECTIOUS], kind="stable")]
    earliest, latest = data.earliest[cases, INFECTIOUS], data.latest[cases, INFECTIOUS]
    if not (_knows_latent(model) or len(data.periods()[0]) or model.compartments == "SIR"):
        model = model.replace(compartments="SIR")  # It may be short, which explains the most.
    periods = usual_periods(data, model)
    middle = (earliest + latest) / 2
    is_early = middle < middle.min() + periods.generation
    exposed = data.latest[cases, EXPOSED]
    is_introduced = np.isin(cases, data.imported)
    is_introduced |= (exposed == exposed.min()) & (exposed == data.earliest[cases, EXPOSED])
    is_open = is_early & ~is_introduced & ~np.isin(cases, data.infectors[:, 0])
    may_be_earlier = data.earliest[cases[is_open], EXPOSED] < earliest.min()
    if is_open.sum() <= FEWEST_AT_THE_START or may_be_earlier.sum() <= 1:
        return data.cases[:0]
    sources, times = max((is_early & is_introduced).sum(), 1), latest[is_open] - earliest.min()
    mean, variance = _serial_interval(data, model)
    times *= mean / periods.generation  # Named infectors may show a shorter serial interval.
    each = sum(HIGH_R**g * _gamma_cdf(times, g * mean, g * variance) for g in (1, 2, 3))
    others = np.arange(len(times))
    chance = stats.nbinom.sf(
        others - 1, sources * LOW_DISPERSION, LOW_DISPERSION / (LOW_DISPERSION + each)
    )
    is_beyond = (chance < BEYOND_ONE_CASE) & (others >= FEWEST_AT_THE_START)
    return np.asarray(cases[is_open & is_beyond.any()])


def as_running(data: ObservedData) -> ObservedData:
    """The data as of their end."""
    end, earliest = end_of(data), data.earliest.copy()
    earliest[data.unremoved, REMOVED] = end
    return data.replace(earliest=earliest, as_of=end, unremoved=())


def ended_early(data: ObservedData) -> bool:
    """Whether a sizeable outbreak ended with too few infected for immunity to have stopped it.

    Constant transmission can then be made to fit, but only by an R0 near 1 or a tiny core group.
    Many small chains from many imports need no such explanation.
    """
    fewest = max(FEWEST_CASES, CASES_FOR_AN_IMPORT * len(data.imported))
    is_low = fewest <= len(data.cases) < LOW_ATTACK_RATE * data.size
    return is_low and UNKNOWN not in data.status and len(onsets_of(data)) > len(data.cases) / 2


def has_late_removals(data: ObservedData, model: Model) -> bool:
    """Whether removals come too late to end an infectious period of the model's disease.

    It goes by the cases who fell ill long enough ago, since the quickest removals are seen first.
    """
    if model.disease is None or model.priors.states("infectious"):
        return False
    long = LONG_PERIOD * median(DISEASES[model.disease].priors("infectious")["infectious_mean"])
    onset, removal = data.latest[data.cases, INFECTIOUS], data.earliest[data.cases, REMOVED]
    shows = np.isfinite(removal) & (onset + long < end_of(data))
    lasted = removal[shows] - onset[shows]
    return bool(len(lasted) >= FEWEST_PERIODS and np.median(lasted) > long)


def has_unexplained_cases(data: ObservedData, model: Model) -> bool:
    """Whether an onset is too long after all before it, or too soon after the first, to follow.

    That can be told only where the latent period is known, and exposures are not on record.
    """
    has_onsets = np.isfinite(data.latest - data.earliest)[data.cases, INFECTIOUS]
    cases = data.cases[has_onsets]
    if UNKNOWN in data.status or len(data.periods()[0]) or not has_onsets.mean() > 0.9:
        return False
    if model.compartments == "SIR" or not _knows_latent(model) or len(cases) < 2:
        return False
    cases = cases[np.argsort(data.earliest[cases, INFECTIOUS], kind="stable")]
    earliest, latest = data.earliest[cases, INFECTIOUS], data.latest[cases, INFECTIOUS]
    soon = _gamma_cdf(latest[1:] - earliest[0], *_latent_period(data, model))
    late = 1 - _gamma_cdf(earliest[1:] - latest[:-1], *_serial_interval(data, model))
    return bool(((np.minimum(soon, late) < UNLIKELY) & ~np.isin(cases[1:], data.imported)).any())


def _knows_latent(model: Model) -> bool:
    """Whether the latent period's length has a prior that is not vague."""
    priors = model.priors
    prior = priors.latent_scale if priors.latent_mean is None else priors.latent_mean
    low, high = quantiles(prior, np.array([0.025, 0.975]))
    return bool(high <= VAGUE * low)


def _latent_period(data: ObservedData, model: Model) -> tuple[float, float]:
    """Its rough mean and variance."""
    mean, priors = usual_periods(data, model).latent, model.priors
    if mean and priors.latent_sd is not None:
        return mean, median(priors.latent_sd) ** 2
    return mean, mean**2 / median(priors.latent_shape)


def _serial_interval(data: ObservedData, model: Model) -> tuple[float, float]:
    """Its rough mean and variance."""
    mean, variance = _latent_period(data, model)
    wait = WAIT * usual_periods(data, model).infectious
    return mean + wait, variance + wait**2 / 1.5


def _gamma_cdf(times: Floats, mean: float, variance: float) -> Floats:
    return np.asarray(special.gammainc(mean**2 / variance, times.clip(0) * mean / variance))
