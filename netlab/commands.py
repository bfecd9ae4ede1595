"""The commands as Python functions, with the same names, options and files.

`netlab.fit`, `netlab.simulate` and the like work in memory. These also write tables and a report.

>>> import netlab, tempfile
>>> with tempfile.TemporaryDirectory() as folder:
...     study = netlab.commands.init(f"{folder}/study.toml")
...     list(netlab.commands.simulate(study, f"{folder}/out"))[0]
'ego, n=10'
"""

import os
import sys
import tempfile
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import netlab
from netlab._base.errors import InputError, some
from netlab.report import files
from netlab.report.terminal import command, tell

if TYPE_CHECKING:
    from netlab.comparison.compare import Models
    from netlab.designs.checker.ignorability import Verdict
    from netlab.designs.registry import Listing
    from netlab.inference.run.checkpoint import Checkpoint
    from netlab.io.parsing.sources import Source
    from netlab.study.performance.merge import Merged
    from netlab.study.planning.description import Description
    from netlab.study.running.fitting import Replay

__all__ = [
    "check",
    "compare",
    "describe",
    "designs",
    "fit",
    "init",
    "merge",
    "plan",
    "replay",
    "report",
    "run",
    "simulate",
]

_Path: TypeAlias = str | os.PathLike[str]


def run(
    study: "netlab.Study | _Path",
    out: _Path,
    *,
    replicates: int | None = None,
    seed: int | None = None,
    **options: Any,
) -> "netlab.Results":
    """Run or resume a study in `out`, and write its tables and report.

    `replicates` and `seed` replace the study's own. The other options are those of
    `netlab.run_study`.
    """
    results = netlab.run_study(_study(study, replicates=replicates, seed=seed), out, **options)
    _study_report(results, out)
    return results


def fit(
    cases: "Source | netlab.ObservedData",
    out: _Path,
    *,
    model: "netlab.Model | _Path | None" = None,
    sampling: "netlab.Sampling | None" = None,
    seed: int = 0,
    jobs: int | None = None,
    progress: bool = True,
    overwrite: bool = False,
    private: bool = False,
    **reading: Any,
) -> "netlab.Posterior":
    """Fit a line list, and write the posterior, its tables and a report to `out`.

    The options in `reading` are those of `netlab.read_outbreak`. `progress` shows on standard
    error how the data were read and how far the fit has come. `private` writes no column of the
    data that the model does not use. The same call resumes a fit that was stopped.
    """
    from netlab.inference.fit import check_arguments, sample
    from netlab.inference.run.checkpoint import Checkpoint
    from netlab.inference.setup.blanks import warn_of_blanks
    from netlab.observation.data import WARNING

    out, say = Path(out), tell if progress else None
    _spare_inputs(out, (*files.OF_A_FIT, files.CHECKPOINT), [cases, model, *reading.values()])
    if isinstance(model, str | os.PathLike):
        model = netlab.Model.read(model)
    if not isinstance(cases, netlab.ObservedData):
        cases = netlab.read_outbreak(cases, model=model, **reading)
    elif reading:
        raise InputError(f"These data are read already, so {some(reading)} cannot apply. Drop it.")
    model, sampling = model or netlab.Model(), sampling or netlab.Sampling()
    check_arguments(cases, model, sampling, jobs)
    cases = warn_of_blanks(cases, model)
    _check_against(cases, model)
    lean, unused = _without_unused(cases, model)
    checkpoint = Checkpoint(
        out / files.CHECKPOINT, lean, model, sampling, seed, overwrite=overwrite
    )
    _refuse_to_replace(out, files.OF_A_FIT, overwrite or checkpoint.found)
    _make_folder(out)
    data = lean if private else cases
    for note in data.notes if progress else ():
        if not note.startswith(WARNING):  # Reading has shown those.
            tell(note)
    if unused and not private:
        warnings.warn(
            f"{files.POSTERIOR} will hold columns that the model does not use: {unused}. "
            "Leave them out with --private (private=True).",
            stacklevel=2,
        )
    posterior = sample(data, model, seed, sampling, jobs, (), say, checkpoint)
    _write_fit(posterior, out, checkpoint, overwrite or checkpoint.found)
    return posterior


def compare(
    cases: "Source",
    out: _Path,
    models: "Models",
    *,
    progress: bool = True,
    overwrite: bool = False,
    **options: Any,
) -> "netlab.Comparison":
    """Compare models of a line list, and write `comparison.csv` and `scores.csv` to `out`.

    The `options` are those of `netlab.compare`.
    """
    from netlab.comparison.compare import named_models
    from netlab.io.writers.results import write_csv

    out, models, (summary, scores) = Path(out), named_models(models), files.OF_A_COMPARISON
    _spare_inputs(out, files.OF_A_COMPARISON, [cases, *options.values()])
    _refuse_to_replace(out, files.OF_A_COMPARISON, overwrite)

    def before_a_fit(line: str) -> None:
        _make_folder(out)
        if progress:
            tell(line)

    comparison = netlab.compare(cases, models, progress=before_a_fit, **options)
    write_csv(comparison.table, out / summary, index=True)
    write_csv(comparison.forecasts, out / scores)
    return comparison


def check(
    design: str,
    settings: Mapping[str, Any] | None = None,
    *,
    study: "netlab.Study | _Path | None" = None,
    seed: int = 0,
) -> "Verdict":
    """Check the ignorability of a design given by name, in the population of `study` if any."""
    from netlab.designs.registry import make_design

    built = make_design(design, settings or {})
    population = None if study is None else _study(study).conditions[0].scenario.population
    return netlab.check_ignorability(built, population, seed=seed)


def describe(
    study: "netlab.Study | _Path",
    *,
    seed: int | None = None,
    jobs: int | None = None,
    pilot: bool = True,
    progress: bool = True,
) -> "Description":
    """Find what a study's populations imply, and from a `pilot` how long `jobs` cores will take.

    The result has `seconds`, and `populations`, each with a `table`. Nothing is written.
    """
    from netlab.study.planning import description

    if jobs is not None and jobs < 1:
        raise InputError(f"jobs must be 1 or more, not {jobs}. Leave it out to use every core.")
    return description.describe(_study(study, seed=seed), jobs, pilot, tell if progress else None)


def simulate(
    study: "netlab.Study | _Path",
    out: _Path,
    *,
    replicate: int = 1,
    seed: int | None = None,
    overwrite: bool = False,
) -> dict[str, list[str]]:
    """Write the outbreak of one of a study's replicates, and each design's view of it.

    Returns, by design, the arguments with which `netlab fit` reads that view.
    """
    from netlab.report.simulation import Simulation

    if replicate < 1:
        raise InputError(f"Replicates count from 1, so there is no replicate {replicate}.")
    simulation = Simulation(_study(study, seed=seed), replicate)
    _refuse_to_replace(Path(out), [*simulation.truths, *simulation.views], overwrite)
    _make_folder(Path(out))
    return simulation.write(Path(out))


def plan(
    study: "netlab.Study | _Path",
    out: _Path,
    *,
    replicates: int | None = None,
    seed: int | None = None,
    **options: Any,
) -> "netlab.Plan":
    """Find the best design for a target or a budget, and write a report that opens with it.

    The target and the other options are those of `netlab.plan`.
    """
    answer = netlab.plan(_study(study, replicates=replicates, seed=seed), out, **options)
    _study_report(answer.results, out, answer)
    return answer


def merge(folders: Iterable[_Path], out: _Path, *, overwrite: bool = False) -> "Merged":
    """Join the shards of a study in `out`, and write its tables and report."""
    merged = netlab.merge(folders, out, overwrite=overwrite)
    _study_report(merged.results, out)
    return merged


def report(folder: _Path) -> Path:
    """Rebuild the tables, figures and report of a study, plan or fit. Returns the report's path."""
    from netlab.study.planning.answer import stored_plan
    from netlab.study.storage.store import FILE

    folder = Path(folder)
    if (folder / FILE).exists():
        results = netlab.Results.open(folder)
        results.write_tables(folder)
        return _study_report(results, folder, stored_plan(results, folder))
    if (saved := folder / files.POSTERIOR).exists():
        return _fit_report(netlab.Posterior.load(saved), folder)
    raise InputError(
        f"{folder} holds neither {FILE} nor {saved.name}. Give the folder that run or fit wrote to."
    )


def replay(
    study: "netlab.Study | _Path", condition: str, replicate: int, *, seed: int | None = None
) -> "Replay":
    """Run one fit of a study again. Give `seed` if the run replaced the study's own."""
    return netlab.replay(_study(study, seed=seed), condition, replicate)


def init(path: _Path = "study.toml", *, overwrite: bool = False) -> Path:
    """Write a commented study file that runs as it is. In a folder, it is `study.toml`."""
    from netlab.io.writers.results import write_text

    is_folder = Path(path).is_dir() or str(path).endswith(("/", os.sep))
    path = Path(path, "study.toml") if is_folder else Path(path)
    _refuse_to_replace(path.parent, [path.name], overwrite)
    _make_folder(path.parent)
    import importlib.resources

    template = importlib.resources.files("netlab.report") / "templates" / "study.toml"
    write_text(path, template.read_text(encoding="utf-8"))
    return path


def designs() -> "list[Listing]":
    """The built-in and installed designs, each with its `kind`, `summary` and `settings`."""
    from netlab.designs.registry import available

    return available()


def _study(study: "netlab.Study | _Path", **changes: int | None) -> "netlab.Study":
    given = {name: value for name, value in changes.items() if value is not None}
    study = netlab.Study.of(study)
    return study.replace(**given) if given else study


def _check_against(data: "netlab.ObservedData", model: "netlab.Model") -> None:
    """Refuse steps and effects that these data cannot have, before anything is written."""
    model.control_times(data.origin)
    for effect in model.effects:
        effect.spelt_out(data.attributes)


def _without_unused(
    data: "netlab.ObservedData", model: "netlab.Model"
) -> tuple["netlab.ObservedData", str]:
    """The data without the columns that the model does not use, and the names of those."""
    from netlab._base.columns import unused_columns

    if data.attributes is None or not (unused := unused_columns(data.attributes, model)):
        return data, ""
    kept, names = data.attributes.drop(columns=unused), ", ".join(map(repr, unused))
    notes = (*data.notes, f"Columns that the model does not use were not stored: {names}.")
    return data.replace(attributes=kept if len(kept.columns) else None, notes=notes), names


def _write_fit(
    posterior: "netlab.Posterior", out: Path, checkpoint: "Checkpoint", overwrite: bool
) -> None:
    """Write the results. Until they are all there, the checkpoint keeps the draws."""
    saved = False
    while True:
        try:
            if not saved:
                posterior.save(out / files.POSTERIOR, overwrite=overwrite)
                saved = True
            _fit_report(posterior, out)
            return checkpoint.discard()
        except (InputError, OSError) as error:
            cause = str(error)
            if isinstance(error, OSError):
                cause = f"Cannot write to {out}: {error.strerror or error}. Check the free space."
        if checkpoint.place is not None:
            remedy = f"The draws are safe in {checkpoint.place}: the same command will save them."
        elif saved:
            checkpoint.discard()
            remedy = f"The posterior is saved, and {command('report', out)} will write the rest."
        elif _wait_for_room(cause):
            continue
        else:
            remedy = (
                "No other place had room for the draws. The same call will save them for as long "
                "as this Python process lasts, and after that must sample again."
            )
        raise InputError(f"{cause} {remedy}")


def _wait_for_room(cause: str) -> bool:
    """At a terminal, let the user make room for draws that are nowhere but in memory."""
    if not all(stream and stream.isatty() for stream in (sys.stdin, sys.stderr)):
        return False
    tell(f"{cause} Then press Enter to save the draws.")
    return bool(sys.stdin.readline())


def _fit_report(posterior: "netlab.Posterior", out: Path) -> Path:
    from netlab.report.pages.fit_report import write_fit_report

    return write_fit_report(posterior, out)


def _study_report(
    results: "netlab.Results", out: _Path, answer: "netlab.Plan | None" = None
) -> Path:
    from netlab.report.pages.study_report import write_study_report

    for note in results.notes:
        tell(note)
    return write_study_report(results, Path(out), answer)


def _spare_inputs(out: Path, names: Iterable[str], inputs: Iterable[object]) -> None:
    """The user's input is never replaced."""
    targets = {(out / name).resolve() for name in names if os.path.lexists(out / name)}
    for source in inputs:
        if isinstance(source, str | os.PathLike) and Path(source).resolve() in targets:
            raise InputError(
                f"The results would replace the input {source}. Choose another folder."
            )


def _refuse_to_replace(out: Path, names: Iterable[str], overwrite: bool) -> None:
    """Results are replaced only on request."""
    present = [name for name in names if os.path.lexists(out / name)]
    if present and not overwrite:
        raise InputError(
            f"{out / present[0]} exists already. "
            "Choose another place, or replace it with --overwrite (overwrite=True)."
        )


def _make_folder(out: Path) -> None:
    """Find out now, and not after a long fit, whether results can be kept."""
    try:
        out.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=out).close()
    except OSError as error:
        cause = "it is a file" if out.is_file() else error.strerror
        raise InputError(f"Cannot write to the folder {out}: {cause}. Choose another.") from None
