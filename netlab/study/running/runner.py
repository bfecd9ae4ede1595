"""Running a study: find what is not yet stored, compute it, and store each fit as it finishes."""

import contextlib
import dataclasses
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from rich import progress as bars
from rich.console import Console

from netlab._base.build import build
from netlab._base.errors import InputError, duration, some
from netlab._base.folders import Folder, files_named, results_folder
from netlab._base.outputs import OF_A_PLAN, OF_A_STUDY
from netlab._base.silence import Silence
from netlab.study.performance.results import Results, write_tables
from netlab.study.running import shortcomings
from netlab.study.running.fitting import Job
from netlab.study.running.preparation import prepare
from netlab.study.running.resuming import as_begun, count_statuses
from netlab.study.running.workers import Workers, workers
from netlab.study.specification.conditions import Condition
from netlab.study.specification.identity import digest
from netlab.study.specification.study import Study
from netlab.study.storage.records import Record
from netlab.study.storage.redefined import reading_r0
from netlab.study.storage.store import Header, Store, builds, with_replicates

FAILURES_IN_A_ROW = 20

Wanted: TypeAlias = Mapping[Condition, Sequence[int]]
"""The replicates to fit in each condition."""


def run_study(
    study: Study | str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    jobs: int | None = None,
    shard: str | tuple[int, int] | None = None,
    scheduler: str | None = None,
    progress: bool = True,
    retry_failed: bool = False,
    overwrite: bool = False,
) -> Results:
    """Simulate, sample, fit and score every replicate of every condition that `out` lacks.

    The results depend on the study and its seed alone: not on workers, shards or interruptions.

    Args:
        study: A study, or the path of a study file.
        out: The folder for `fits.sqlite` and the tables. Without one, nothing is kept.
        jobs: How many fits to run at once. By default, one for each core.
        shard: "I/N" runs replicates I, I + N, I + 2N and so on, for I from 1 to N.
        scheduler: The address of a Dask scheduler to run on.
        progress: Whether to show a progress bar and notices on standard error.
        retry_failed: Run again the stored fits that failed.
        overwrite: Discard the results in `out` and start afresh.

    >>> import netlab
    >>> population = {"network": {"kind": "bernoulli", "size": 30, "mean_degree": 6}, "beta": 1,
    ...               "infectious": {"shape": 4, "scale": 0.25}}
    >>> design = {"kind": "ego", "n": [0, 10]}
    >>> study = netlab.Study(population=population, design=design, replicates=3,
    ...                      model={"estimator": lambda data, model, rng: {"beta": 1}})
    >>> len(netlab.run_study(study, jobs=1, progress=False).fits)
    6
    """
    study = as_begun(Study.of(study), out, overwrite=overwrite)
    part = _parse_shard(shard)
    wanted = dict.fromkeys(study.conditions, range(1, study.replicates + 1))
    with open_run(study, wanted, out, jobs, scheduler, progress, overwrite, OF_A_STUDY) as run:
        run.compute(wanted, part, retry_failed=retry_failed)
        return run.finish()


@dataclasses.dataclass
class Run:
    """A study with its store open and its workers ready."""

    study: Study
    store: Store
    held: Folder | None
    workers: Workers
    console: Console
    versions: list[dict[str, str]]
    """This build's entry for the header, until it has computed a fit."""
    in_rounds: bool = False
    """Whether there will be many short bars, none of which should stay on the screen."""
    since_format: int = 1
    """Fits that were computed for an earlier format than this are computed again."""
    in_full: bool = False
    """Whether every fit must be full. Stored ones that chance had a part in are computed again."""
    leading: int | None = None
    """How many replicates come before the short fits, if not as many as in any study."""

    def extend(self, wanted: Wanted) -> Results:
        """Ask for other conditions or numbers of replicates, and compute what is new.

        Failures do not stop this: a search may well try a value at which no fit works.
        """
        header = _header(self.study, wanted, self.store.header(), self.store.folder)
        self.store.follow(dataclasses.replace(header, versions=[]))
        self.compute(wanted, patient=True)
        return Results(self.store)

    def compute(
        self,
        wanted: Wanted,
        shard: tuple[int, int] = (1, 1),
        *,
        retry_failed: bool = False,
        patient: bool = False,
    ) -> None:
        """Run the missing fits, each condition in turn, so that a partial run is a balanced one."""
        study, short = self.study, not self.in_full
        if self.in_full:
            study = study.model_copy(update={"sampling": study.sampling.replace(short=False)})
        asked = [
            Job.of(study, condition, replicate, self.leading)
            for condition, replicates in wanted.items()
            for replicate in replicates
            if (replicate - shard[0]) % shard[1] == 0
        ]
        places = {each: {n: at for at, n in enumerate(wanted[each])} for each in wanted}
        asked.sort(key=lambda job: places[job.condition][job.replicate])
        count_statuses(self.store, self.study, asked)
        done = self.store.done(failed=not retry_failed, since_format=self.since_format, short=short)
        if mended := {each.key for each in wanted if each.takes_until}:
            current = self.store.done(since_format=2)  # Before, the end never reached the model.
            done = {address for address in done if address[0] not in mended or address in current}
        jobs = [job for job in asked if job.address not in done]
        if (stored := len(asked) - len(jobs)) and not self.in_rounds:
            self.console.print(f"{stored:,} of {len(asked):,} fits are stored already.")
        if not jobs:
            return
        limit = self.study.max_failures_in_a_row or max(FAILURES_IN_A_ROW, 2 * len(wanted))
        failures, retried = 0, self.store.done(since_format=self.since_format) - done
        is_all = not (self.in_rounds or patient)  # Or else a time left would run down, and restart.
        try:
            with contextlib.closing(self.workers(jobs)) as records, self._bar(is_all) as bar:
                for record in _tracked(records, bar, len(asked), stored, is_all):
                    self._record_build()
                    self.store.add([record])
                    is_news = (record.condition, record.replicate) not in retried
                    failures = failures + is_news if record.error else 0
                    if failures >= limit and not patient:
                        raise InputError(
                            f"Stopped after {failures} fits in a row failed. The last one, in "
                            f"replicate {record.replicate}: {record.error}\nMend the cause and "
                            "start afresh or retry the failed fits. If failures are expected, "
                            "raise max_failures_in_a_row in the study."
                        )
        except KeyboardInterrupt:
            if self.store.folder is not None:
                self.console.print("Interrupted. Run the same command again to resume.")
            raise

    def finish(self) -> Results:
        """The results, with their tables written and any trouble mentioned."""
        results = Results(self.store)
        if self.store.folder is not None:
            write_tables(results, self.store.folder)
        fits = results.fits
        if len(failed := fits[fits["status"] == "failed"]):
            first = failed.iloc[0]
            self.console.print(
                f"{len(failed):,} of {len(fits):,} fits failed. The first was replicate "
                f"{first['replicate']} of {first['condition']!r}: {first['error']}"
            )
        if unconverged := (fits["status"] == "unconverged").sum():
            full = (fits["status"] != "short").sum()
            of = f"{full:,} full fits" if full < len(fits) else f"{full:,} fits"
            self.console.print(f"{unconverged:,} of {of} did not converge. They are scored as is.")
        return results

    def folder_for(self, kind: str, parts: Mapping[str, Any]) -> Path | None:
        """One inside this run's, named after all that it depends on but for these other `parts`."""
        key = digest(self.store.header().parts | {"design": {}, **parts})
        return self.store.folder and self.store.folder / f"{kind}-{key[:8]}"

    def _record_build(self) -> None:
        if self.versions:
            self.store.follow(dataclasses.replace(self.store.header(), versions=self.versions))
            self.versions = []

    def _bar(self, is_all: bool) -> bars.Progress:
        return bars.Progress(
            bars.TextColumn("Fits"),
            bars.BarColumn(),
            bars.MofNCompleteColumn(),
            bars.TimeElapsedColumn(),
            *[bars.TimeRemainingColumn()] * is_all,
            bars.TextColumn("{task.description}", markup=False),
            console=self.console,
            disable=self.console.quiet or (self.in_rounds and not self.console.is_interactive),
            transient=self.in_rounds,
            refresh_per_second=2,
            speed_estimate_period=600,
            redirect_stdout=False,
        )


@contextlib.contextmanager
def open_run(
    study: Study,
    wanted: Wanted,
    out: str | os.PathLike[str] | None,
    jobs: int | None,
    scheduler: str | None,
    progress: bool,
    overwrite: bool,
    writes: Sequence[str] = OF_A_PLAN,
) -> Iterator[Run]:
    """Hold the folder, check all that can be checked, and only then touch its files."""
    folder = None if out is None else Path(out)
    console = Console(
        stderr=True, quiet=not progress, markup=False, highlight=False, emoji=False, soft_wrap=True
    )
    with (
        contextlib.nullcontext() if out is None else results_folder(out, inputs_of(study)) as held,
        workers(jobs, scheduler, console.print) as pool,
    ):
        stored = Store.peek(held, writes, overwrite=overwrite)
        header = _header(study, wanted, stored, folder)
        if study.quantities:
            scenarios = {each.scenario.key: each for each in wanted}.values()
            outbreaks = (Job.of(study, each, 1).simulate() for each in scenarios)
            header.from_r0 = [n for each in outbreaks for n in reading_r0(study.quantities, each)]
        if others := [each for each in builds(stored.versions) if each != build()]:
            console.print(f"Some stored fits are from netlab {some(others)}. This is {build()}.")
        for line in shortcomings.of_header(header):
            console.print(line)
        versions = [each | {"build": build()} for each in header.versions]
        header.versions = [] if stored.versions else versions
        with Store.writing(held, header, overwrite=overwrite) as store:
            yield Run(study, store, held, pool, console, versions)


def inputs_of(study: Study) -> list[Path]:
    """Every file that a setting of the study names."""
    settings = [getattr(study, name) for name in type(study).model_fields]
    return list(files_named(settings, study.folder or Path()))


def _header(study: Study, wanted: Wanted, stored: Header, folder: Path | None) -> Header:
    header = prepare(study, {each: len(wanted[each]) for each in wanted}, stored, folder)
    header.conditions = list(map(with_replicates, header.conditions, wanted.values()))
    return header


def _tracked(
    records: Iterator[Record], bar: bars.Progress, total: int, stored: int, is_all: bool
) -> Iterator[Record]:
    """Move the bar. A log file, which shows no bar until the end, gets lines now and then."""
    task = bar.add_task("", total=total, completed=stored)
    failed, silence = 0, Silence()
    for count, record in enumerate(records, start=stored + 1):
        yield record
        failed += record.error is not None
        bar.update(task, advance=1, description=f"{failed:,} failed" if failed else "")
        tenth = 10 * count // total > 10 * (count - 1) // total
        is_due = silence.ends(anyway=tenth and total >= 100 and not bar.disable)
        if is_due and count < total and not bar.console.is_interactive:
            left = is_all and bar.tasks[0].time_remaining
            more = f"; about {duration(left)} left" if left else ""
            bar.console.print(f"{count:,} of {total:,} fits{more}")


def _parse_shard(shard: str | Sequence[int] | None) -> tuple[int, int]:
    if shard is None:
        return 1, 1
    text = shard if isinstance(shard, str) else "/".join(map(str, shard))
    match = re.fullmatch(r"\s*(\d+)\s*/\s*(\d+)\s*", text)
    if not match or not 1 <= int(match[1]) <= int(match[2]):
        raise InputError(f"The shard {text!r} is not I/N with I from 1 to N. Write, say, 3/10.")
    return int(match[1]), int(match[2])
