"""The checks on onsets over time: `curve`, `unfinished` and `burst`."""

import math
from typing import TYPE_CHECKING

import numpy as np

from netlab._base.arrays import Bools, Floats
from netlab.analysis.checks.replicates import FEWEST, WANTED, Replicates, recorded_onsets
from netlab.analysis.checks.verdict import Check
from netlab.inference.setup.periods import usual_periods
from netlab.observation.data import UNKNOWN

if TYPE_CHECKING:
    from netlab.inference.posterior import Posterior

FEWEST_ONSETS = 10
CURVE_TAIL, ENDING_TAIL = 0.01, 0.02
"""A check fails if at most this share of simulated outbreaks is as extreme, in some one respect."""
THINNING = 3
"""Onsets have thinned out if the last are this many times as far apart as most."""
MOST_GROWTH = 30
"""For cases to grow so many times in a generation is twice what measles does at its fastest."""
BURST_REMEDY = (
    "One common source is likelier, or a batch of cases that were given one date. Check those "
    "dates, or fit again when a few more days are in."
)
_SHAPES = (
    ("has a flatter peak", "has a sharper peak"),
    ("passes more quickly", "lasts longer"),
    ("falls more quickly, for its rise,", "falls more slowly, for its rise,"),
)
_RUNNING_SHAPES = (*_SHAPES[:2], ("is speeding up more", "is slowing down more"))
_REMEDY = (
    "Check --population, --imported and the periods. If transmission changed on a known date, add "
    "a [[control]] step to the model file."
)


def obstacle(posterior: "Posterior") -> str:
    """Why the observed onsets cannot be set beside a simulated outbreak's, if they cannot."""
    data, recorded = posterior.data, len(recorded_onsets(posterior)[0])
    if posterior.model.unseen_cases and UNKNOWN in data.status:
        return "Some people's status is unknown, so the onsets seen are not the whole outbreak's."
    if recorded < FEWEST_ONSETS:
        return f"It needs {FEWEST_ONSETS} recorded onsets, and there are {recorded}."
    if recorded < len(data.cases) / 2:
        return "Most cases have no recorded onset."
    return ""


def is_settled(replicates: Replicates, *, running: bool) -> bool:
    """Whether so many are as extreme as the data that both checks would pass on all wanted."""
    slack = WANTED / len(replicates.alike)
    passed = check_curve(replicates, running=running, slack=slack).verdict == "pass"
    return passed and (running or check_ending(replicates, slack).verdict == "pass")


def check_curve(replicates: Replicates, *, running: bool, slack: float = 1) -> Check:
    """The size among outbreaks that took off, and the shape among those of about that size."""
    sizes, alike, cases = replicates.sizes, replicates.alike, replicates.cases
    if len(sizes) >= FEWEST:
        for word, extreme in (("smaller", sizes <= cases), ("larger", sizes >= cases)):
            if _chance(extreme) <= CURVE_TAIL * slack:
                found = f"With {cases:,} cases, the outbreak is {word} than {_all_but(extreme)}"
                return Check("curve", "fail", f"{found} that took off. {_REMEDY}")
    if not replicates.enough:
        return Check("curve", "not-checked", _too_few(replicates))
    window = max(replicates.generation, 2 * replicates.resolution)
    seen = _shape(replicates.observed, window)
    shapes = np.array([_shape(onsets, window) for onsets in alike])
    faults = [
        f"{words} than {_all_but(extreme)}"
        for values, value, both in zip(
            shapes.T, seen, _RUNNING_SHAPES if running else _SHAPES, strict=True
        )
        for words, extreme in zip(both, (values <= value, values >= value), strict=True)
        if _chance(extreme) <= CURVE_TAIL * slack
    ]
    if faults:
        late = " If the last days are still filling up, give the reports' dates or delay." * running
        found = f"The epidemic curve {', and '.join(faults)} of about its size."
        return Check("curve", "fail", f"{found} {_REMEDY}{late}")
    return Check(
        "curve",
        "pass",
        f"The outbreak's size, peak, length and symmetry are like those of {len(alike):,} "
        "simulated from the fit.",
    )


def check_ending(replicates: Replicates, slack: float = 1) -> Check:
    """Whether onsets thin out at the end, as they do in the model's finished outbreaks."""
    if not replicates.enough:
        return Check("unfinished", "not-checked", _too_few(replicates))
    last = max(5, len(replicates.observed) // 10)
    spans = [onsets[-1] - onsets[-last] for onsets in (replicates.observed, *replicates.alike)]
    # A model that lacks control has longer tails than a finished outbreak, which is another fault.
    seen, extreme = replicates.observed, np.array(spans[1:]) <= spans[0]
    middle = seen[len(seen) // 10 : -(len(seen) // 10)]
    thinned = spans[0] / (last - 1) > THINNING * np.diff(middle).mean()
    if thinned or _chance(extreme) > ENDING_TAIL * slack:
        return Check("unfinished", "pass", "Onsets thin out at the end, as in a finished outbreak.")
    return Check(
        "unfinished",
        "fail",
        f"Onsets run up to the end of the data: the last {last:,} come closer together than in "
        f"{_all_but(extreme)}. The fit takes the outbreak to be over, which understates its "
        "spread. If it was not, give the date of the data with --as-of.",
    )


def check_burst(posterior: "Posterior") -> Check:
    """Whether a running outbreak's fit reads its last onsets as a growth that no disease has."""
    draws, data, model = posterior.parameters(), posterior.data, posterior.model
    days = min(math.ceil(usual_periods(data, model).generation), model.horizon)
    later = np.median(posterior.draws["forecast"].sel(day=days))
    so_far = len(data.cases) + np.median(draws.get("not_yet_listed", 0))
    if later <= MOST_GROWTH * max(so_far, FEWEST_ONSETS):
        return Check("burst", "pass", "The last onsets need no implausible growth to explain them.")
    return Check(
        "burst",
        "fail",
        f"The last onsets come so suddenly that the fit expects {later / so_far:,.0f} times as "
        f"many cases within {days} days. {BURST_REMEDY}",
    )


def _shape(onsets: Floats, window: float) -> tuple[float, float, float]:
    """The peak, the length and the skew.

    Near R = 1 a peak grows as the root of the size, and in a large outbreak as the size itself.
    """
    count = len(onsets)
    peak = (onsets.searchsorted(onsets + window) - np.arange(count)).max()
    early, middle, late = onsets[count // 10], onsets[count // 2], onsets[-1 - count // 10]
    return peak / math.sqrt(count), late - early, (late - middle) / (late - early + 1e-300)


def _chance(extreme: Bools) -> float:
    return float((extreme.sum() + 1) / (len(extreme) + 1))


def _all_but(extreme: Bools) -> str:
    but = f" but {extreme.sum():,} of" * bool(extreme.any())
    return f"all{but} {len(extreme):,} simulated outbreaks"


def _too_few(replicates: Replicates) -> str:
    return (
        f"Only {len(replicates.alike):,} simulated outbreaks came near the observed size in the "
        f"time allowed, and it needs {FEWEST}."
    )
