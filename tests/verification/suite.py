"""Every long check, and how it is judged.

Among some 300 checks, one would fail by chance in every fourth run. So a check in doubt is made
again on twice as many fresh worlds, and that decides. This finds a fault at least as often.
A control, which must fail, is first tried on a quarter of the worlds, and on all if it survives.
"""

import collections
import dataclasses
import math
from pathlib import Path

from matplotlib.figure import Figure
from scipy import stats
from verification import calibration, forecasts, generations, households, narrowing
from verification.invariance import MOVE_CHECKS, drifts
from verification.worlds import SCENARIOS

from netlab.inference.moves.schedule import MOVES

DOUBT, BINS = 0.005, 10
CALIBRATED = {name: each for each in (calibration, households) for name in each.CHECKS}


@dataclasses.dataclass(frozen=True)
class Run:
    out: Path
    replicates: int
    worlds: int
    seed: int
    outbreaks: int = 6

    def scaled(self, factor):
        """So many times the worlds, and other ones."""
        sizes = {name: getattr(self, name) for name in ("replicates", "worlds", "outbreaks")}
        sizes = {name: math.ceil(factor * size) for name, size in sizes.items()}
        return dataclasses.replace(self, seed=self.seed + 1, **sizes)


def _rank_plot(table, name, path):
    """Each quantity's histogram of ranks, over the 99% band for a uniform one's bars."""
    table = table.select_dtypes(float)
    columns = min(table.shape[1], 5)
    rows = -(-table.shape[1] // columns)
    figure = Figure(figsize=(max(2.3 * columns, 4), 1.7 * rows + 0.6), layout="constrained")
    band = stats.binom.interval(0.99, len(table), 1 / BINS)
    for place, (quantity, p_value) in enumerate(calibration.p_values(table).items(), start=1):
        ax = figure.add_subplot(rows, columns, place, xticks=[0, 0.5, 1], xlim=(0, 1))
        ax.axhspan(*band, color="0.88")
        ax.hist(table[quantity], BINS, range=(0, 1), color="#0072B2", edgecolor="white")
        ax.set_title(f"{quantity}, p = {p_value:.2g}", fontsize=9)
    figure.suptitle(f"{name}: rank of the truth in {len(table)} worlds")
    figure.savefig(path, dpi=90)


def _calibration(run, name):
    table = CALIBRATED[name].calibrate(name, run.replicates, run.seed)
    _rank_plot(table, name, run.out / f"{name}.png")
    worst = calibration.p_values(table).idxmin()
    if CALIBRATED[name].CHECKS[name].intervals:
        worst += f"; intervals cover {1 - table.select_dtypes(bool).mean(axis=None):.1%}"
    return [(worst, calibration.overall_p_value(table))]


def _invariance(run, *names):
    moves, scenarios = zip(*(name.split(": ") for name in names), strict=True)
    tests = [
        (None, run.worlds // 3) if move == "all" else ([MOVES.index(move)], run.worlds)
        for move in moves
    ]
    return [(each.statistic, each.p_value) for each in drifts(scenarios[0], tests, seed=run.seed)]


def _narrowing(run, name):
    name, worlds = name.removeprefix("next_"), run.replicates // 2
    return [narrowing.verdict(narrowing.promised_and_realised(name, worlds, run.seed))]


def _growth(run, name):
    growth = generations.measure(name, 1_000_000, run.outbreaks, run.seed)
    found = f"R0 {growth.r0:.3f}, generations {growth.ratio:.3f} ± {growth.error:.3f}"
    return [(found, growth.p_value)]


def _forecast(run, name):
    table = forecasts.forecast_ranks(name, run.worlds // 3, run.seed)
    return [(calibration.p_values(table).idxmin(), calibration.overall_p_value(table))]


KINDS = {
    "calibration": _calibration,
    "invariance": _invariance,
    "narrowing": _narrowing,
    "growth": _growth,
    "forecast": _forecast,
}
"""Each gives the worst statistic and the p-value of the checks that are named."""


def tasks():
    """Each task's kind and checks, the longest first. A scenario's moves share their worlds."""
    moves = collections.defaultdict(list)
    for move, scenario in [*MOVE_CHECKS, *(("all", each) for each in SCENARIOS)]:
        moves[scenario].append(f"{move}: {scenario}")
    return [
        ("calibration", ["table_1"]),
        *(("narrowing", [f"next_{name}"]) for name in narrowing.CHECKS),
        *(("growth", [name]) for name in generations.SETTINGS),
        *(("forecast", [name]) for name in forecasts.RUNNING),
        *(("calibration", [name]) for name in reversed(CALIBRATED) if name != "table_1"),
        *(("invariance", names) for names in moves.values()),
    ]


def judge(run, kind, names):
    """A row for each check."""
    must_fail = kind == "calibration" and not CALIBRATED[names[0]].CHECKS[names[0]].should_pass
    first_run, second_run = (run.scaled(1 / 4), run) if must_fail else (run, run.scaled(2))
    rows = []
    for name, (worst, first) in zip(names, KINDS[kind](first_run, *names), strict=True):
        is_in_doubt = first >= calibration.LEVEL if must_fail else first < DOUBT
        [(found, p_value)] = KINDS[kind](second_run, name) if is_in_doubt else [(worst, first)]
        is_right = p_value < calibration.LEVEL if must_fail else p_value > calibration.LEVEL
        rows.append(
            {"kind": kind, "check": name, "worst": found, "first_p": first, "p_value": p_value}
            | {"must": "fail" if must_fail else "pass", "verdict": "ok" if is_right else "FAILED"}
        )
    return rows
