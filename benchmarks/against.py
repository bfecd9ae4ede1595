"""Every benchmark beside the same one at another commit: `python -m benchmarks.against COMMIT`.

Each side runs its own `work.py` and this `studies.py`, in a process of its own. They run at once,
and on Linux swap cores for each piece of work, so that a machine whose speed drifts favours
neither. Figures are medians, with their ratio to the other commit's.
"""

import argparse
import io
import json
import os
import subprocess
import sys
import tarfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import platformdirs

import netlab
from benchmarks import short, studies

ROOT = Path(__file__).parents[1]
SERVE = f"""
import json, runpy, sys
from benchmarks import work
from netlab.inference.fit import compile_sampler
compile_sampler()
ours = runpy.run_path({studies.__file__!r})
for name in ("study_fit", "whole_study", "command", "compiling"):
    setattr(work, name, ours[name])
for line in sys.stdin:
    name, *arguments = json.loads(line)
    print(json.dumps(getattr(work, name)(*arguments), default=float), flush=True)
"""


def rows(options: argparse.Namespace) -> Iterator[tuple[str, str, list[list[Any]]]]:
    """Each row's group and name, and the calls of `work.py` that it adds up."""
    for exposures in ("exact", "hidden"):
        yield "bernoulli", exposures, [["bernoulli", exposures]] * 6
    yield "whole_study", "paper_mse", [["whole_study", "paper_mse", options.replicates, 0]]
    yield "mers", "", [["mers", options.mers, seed] for seed in range(options.seeds)]
    for size, repeats in ((187, 300), (100_000, 3)):
        yield "simulation", f"N = {size:,}", [["simulation", size, repeats]] * 2
    for size, outbreaks in ((100_000, 4), (1_000_000, 2)):
        yield "scaling", f"N = {size:,}", [["sweep", size, seed] for seed in range(outbreaks)]
    yield "start_up", "compiling for a small fit", [["compiling", "fit"]]
    yield "start_up", "--help", [["command", "help"]] * 31
    yield "start_up", "fit", [["command", "fit"]] * 11
    # Where a fit stops is a matter of chance. One more person gives another outbreak.
    for size, outbreaks in ((100_000, 20), (1_000_000, 3)):
        yield "million", f"N = {size:,}", [["large_fit", size + more] for more in range(outbreaks)]


def has_mers() -> bool:
    try:
        netlab.datasets.mers()
    except netlab.InputError as error:
        print(f"MERS was not run. {error}")
        return False
    return True


def checkout(commit: str) -> Path:
    """A commit's files. They are kept, and so is their machine code."""
    name = subprocess.check_output(["git", "rev-parse", commit], cwd=ROOT, text=True).strip()
    folder = Path(platformdirs.user_cache_dir("netlab"), "commits", name)
    if not folder.exists():
        archive = subprocess.check_output(["git", "archive", name], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
    return folder


def both(sides: list[subprocess.Popen[str]], call: list[Any]) -> list[dict[str, float]]:
    """One piece of work on each side. A busy core slows the other, so commands take turns."""
    results = []
    for batch in [[side] for side in sides] if call[0] in ("compiling", "command") else [sides]:
        for side in batch:
            print(json.dumps(call), file=side.stdin, flush=True)
        results += [json.loads(side.stdout.readline()) for side in batch if side.stdout]
    return results


def swap_cores(sides: list[subprocess.Popen[str]], turn: int) -> None:
    if hasattr(os, "sched_setaffinity"):
        cores = sorted(os.sched_getaffinity(0))
        for place, side in enumerate(sides):
            os.sched_setaffinity(side.pid, {cores[(place + turn) % len(cores)]})


def short_fits(other: subprocess.Popen[str], options: argparse.Namespace) -> Iterator[str]:
    """A study's cost for one Monte Carlo error. The other side fits each outbreak in full."""
    assert other.stdout
    for row, count in studies.rows(options.fits, options.rows).items():
        ours, theirs = [], []
        for outbreak, pair in enumerate(short.pairs(studies.study_of(**studies.ROWS[row]), count)):
            print(
                json.dumps(["study_fit", row, short.LATE + outbreak]), file=other.stdin, flush=True
            )
            ours.append(pair)
            theirs.append(json.loads(other.stdout.readline())["seconds"])
        yield f"studies {row}: {short.gains(short.table(ours), sum(theirs) / count)}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("--groups", nargs="+", help="by default, all")
    parser.add_argument("--fits", type=int, default=200, help="outbreaks for a row of studies")
    parser.add_argument("--rows", nargs="+", choices=studies.ROWS, help="by default, all")
    parser.add_argument("--replicates", type=int, default=300, help="of the whole study")
    parser.add_argument("--mers", help="the full path of a line list, in place of the download")
    parser.add_argument("--seeds", type=int, default=5, help="fits of MERS")
    options = parser.parse_args()
    other = checkout(options.commit)
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # An installed package has its bytecode.
    sides = [
        subprocess.Popen([sys.executable, "-c", SERVE], cwd=folder, **pipes)
        for folder in (other, ROOT)
    ]
    if not options.groups or "studies" in options.groups:
        for line in short_fits(sides[0], options):
            print(line, flush=True)
    for group, name, calls in rows(options):
        if options.groups and group not in options.groups:
            continue
        if group == "mers" and not options.mers and not has_mers():
            continue
        results = []
        for turn, call in enumerate(calls):
            swap_cores(sides, turn)
            results.append(both(sides, call))
        then, now = (pd.DataFrame(side).dropna(axis=1) for side in zip(*results, strict=True))
        median, mean = now.median() / then.median(), now.mean() / then.mean()
        most = now.max() / then.max()
        shown = (
            f"{key} {now[key].median():.3g} = {median[key]:.2f} × "
            f"(of means, {mean[key]:.2f} ×; of maxima, {most[key]:.2f} ×)"
            for key in now
            if key not in ("r_hat", "peer")
        )
        print(f"{group} {name}: {'; '.join(shown)}", flush=True)
    for side in sides:
        side.communicate()


if __name__ == "__main__":
    main()
