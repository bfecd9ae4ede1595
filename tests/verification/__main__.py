"""The verification suite: `make verify`. A stopped run resumes, if no code has changed."""

import argparse
import itertools
import re
import sys
import traceback
from pathlib import Path

import joblib
import pandas as pd
from verification import suite
from verification.fingerprint import fingerprint

from netlab.inference.fit import compile_sampler

LINE = "{verdict:7}{kind:12}{check:42}p = {p_value:<9.2g}{worst}"


def judged_or_failed(judge, run, kind, names):
    """An error fails its own checks, and the others go on."""
    try:
        return judge(run, kind, names)
    except Exception as error:
        traceback.print_exc()
        row = {"kind": kind, "worst": repr(error), "p_value": float("nan"), "verdict": "FAILED"}
        return [row | {"check": name} for name in names]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--replicates", type=int, default=200, help="fits for each calibration")
    parser.add_argument("--worlds", type=int, default=2400, help="worlds for each test of a move")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--only", default="", help="a regular expression for the checks' names")
    options = parser.parse_args()
    compile_sampler(print)
    judge = joblib.Memory(options.out / f"checks-{fingerprint()}", verbose=0).cache(suite.judge)
    run = suite.Run(options.out, options.replicates, options.worlds, options.seed)
    judged = joblib.Parallel(options.jobs, return_as="generator_unordered", batch_size=1)(
        joblib.delayed(judged_or_failed)(judge, run, kind, chosen)
        for kind, names in suite.tasks()
        if (chosen := [name for name in names if re.search(options.only, name)])
    )
    rows = []
    for row in itertools.chain.from_iterable(judged):
        rows.append(row)
        print(LINE.format(**row), flush=True)
    if not rows:
        parser.error(f"No check's name matches {options.only!r}.")

    verdicts = pd.DataFrame(rows).sort_values(["kind", "check"])
    verdicts.to_csv(options.out / "verdicts.csv", index=False)
    failed = (verdicts["verdict"] != "ok").sum()
    print(f"{len(verdicts) - failed} passed, {failed} failed. Rank plots are in {options.out}.")
    sys.exit(int(failed > 0))


if __name__ == "__main__":
    main()
