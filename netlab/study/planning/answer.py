"""The planner's answer, in tables and in words, and as it is kept beside the fits."""

import dataclasses
import json
import math
from pathlib import Path
from typing import Any

import pandas as pd

from netlab._base.errors import InputError
from netlab.io.writers.results import write_csv, write_text
from netlab.study.performance.results import Results
from netlab.study.planning.curve import Target
from netlab.study.specification import identity

FILE = "plan.json"
FORMAT = 2


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """The planner's answer. Printing it gives the answer in words.

    Attributes:
        target: What was asked for.
        setting: The setting that was searched. The tables call its value `n` whatever its name.
        candidates: A row per design, cheapest first: whether it `meets` the target, its smallest
            `n` with the 95% interval `n_lower` to `n_upper`, its `cost` there, the probabilities
            `p_meets` and `p_cheapest`, and the `measure`, `coverage` and `failed` fits at the
            nearest value tried, `n_tried`. A value that no n reaches is infinite.
        curve: A row per design and n tried, with the measure and its standard error.
        results: All the fits.

    >>> import netlab
    >>> population = {"network": {"kind": "bernoulli", "size": 30, "mean_degree": 6}, "beta": 1,
    ...               "infectious": {"shape": 4, "scale": 0.25}}
    >>> study = netlab.Study(population=population, design={"kind": "ego", "n": 10}, replicates=10,
    ...                      model={"estimator": lambda data, model, rng: {"beta": 3}})
    >>> netlab.plan(study, parameter="beta", rmse=1, jobs=1, progress=False)
    Target: an RMSE of at most 1 for beta.
    ego: no n up to 30 is enough. At n = 30 it gives 2 ± 0 in 10 replicates.
    No design meets the target. Relax it, or collect other data.
    """

    target: Target
    setting: str
    candidates: pd.DataFrame
    curve: pd.DataFrame
    results: Results

    @property
    def design(self) -> str | None:
        """The cheapest design that meets the target, or None if none does."""
        best = self.candidates.iloc[0]
        return str(best["candidate"]) if best["meets"] else None

    @property
    def n(self) -> int | None:
        """The smallest n of that design, or None if there is no such design or it has no n."""
        size = self.candidates["n"].iloc[0]
        return int(size) if math.isfinite(size) else None

    def __repr__(self) -> str:
        rows = self.candidates.to_dict("records")
        lines = [f"Target: {self.target}.", *map(self._sentence, rows)]
        if self.design is None:
            lines.append("No design meets the target. Relax it, or collect other data.")
        elif len(rows) > 1:
            lines.append(f"Cheapest: {self.design}, with probability {rows[0]['p_cheapest']:.2f}.")
        return "\n".join(lines)

    def _sentence(self, row: dict[Any, Any]) -> str:
        name, fixed = self.setting, math.isnan(row["n"])
        cost = f"{row['cost']:,.0f}" if row["cost"] >= 100 else f"{row['cost']:.3g}"
        if fixed:
            text = f"meets it, at a cost of {cost}" if row["meets"] else "misses it"
        elif row["meets"]:
            upper = f"{row['n_upper']:,.0f}".replace("inf", "more than any tried")
            text = (
                f"{name} = {row['n']:,.0f} (95% interval {row['n_lower']:,.0f} to {upper}), "
                f"at a cost of {cost}"
            )
        else:
            text = f"no {name} up to {row['n_tried']:,.0f} is enough"
        there = "It" if fixed else f"At {name} = {row['n_tried']:,.0f} it"
        sentences = [f"{row['candidate']}: {text}"]
        if not math.isnan(row["measure"]):
            sentences.append(
                f"{there} gives {row['measure']:.3g} ± {row['measure_mcse']:.2g} "
                f"in {row['scored']:,} replicates"
            )
        if (fixed or not row["meets"]) and 0.025 < row["p_meets"] < 0.975:
            sentences.append(f"That is close: it meets it with probability {row['p_meets']:.2f}")
        if row["failed"]:
            sentences.append(f"{row['failed']:,} fits there failed, and are left out")
        if row["coverage"] + 3 * row["coverage_mcse"] < 0.95:
            sentences.append(f"Its 95% intervals cover the truth in only {row['coverage']:.0%}")
        if row["verdict"] == "non-ignorable":
            sentences.append("The design is non-ignorable")
        return ". ".join(sentences) + "."


def write_plan(plan: Plan, folder: Path) -> None:
    """Write its tables for people, and the whole of it for `stored_plan`."""
    write_csv(plan.candidates, folder / "plan.csv")
    write_csv(plan.curve, folder / "plan_curve.csv")
    record = {
        "format": FORMAT,
        "fits": _fits_key(plan.results),
        "target": dataclasses.asdict(plan.target),
        "setting": plan.setting,
        "candidates": plan.candidates.to_dict("list"),
        "curve": plan.curve.to_dict("list"),
    }
    write_text(folder / FILE, json.dumps(record))


def stored_plan(results: Results, folder: Path) -> Plan | None:
    """The plan in `folder`, unless a later run has changed the fits or the prices."""
    try:
        record = json.loads((folder / FILE).read_text("utf-8"))
        if record["format"] > FORMAT or record["fits"] != _fits_key(results):
            return None
        parameter = record["target"]["parameter"]
        if record["format"] == 1 and parameter in results.redefined:
            return None
        candidates, curve = (pd.DataFrame(record[name]) for name in ("candidates", "curve"))
        return Plan(Target(**record["target"]), record["setting"], candidates, curve, results)
    except FileNotFoundError:
        return None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{folder / FILE} is damaged. Delete it, or plan again.") from None


def _fits_key(results: Results) -> str:
    return identity.key(results.fits[["condition", "replicate", "status", "cost"]])
