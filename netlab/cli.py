"""The command line. Each command calls the function of its name in `netlab.commands` or `netlab`.

Nothing heavy is imported here, so that help is quick.
"""

import atexit
import contextlib
import gc
import importlib.util
import io
import json
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import netlab
from netlab._base.errors import DataWarning, InputError
from netlab._options import (
    assignments,
    given,
    option,
    reading_keywords,
    reads_files,
    target_keywords,
)
from netlab.report import terminal

app = typer.Typer(
    name="netlab",
    help="A laboratory for planning how to collect data on an epidemic.",
    epilog="\b\nExample:\n  netlab init\n  netlab run study.toml --out out/study",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _command(
    *examples: str, name: str | None = None
) -> Callable[[Callable[..., None]], Callable[..., None]]:
    return app.command(name, epilog="\b\nExample:\n  " + "\n  ".join(examples))


StudyFile = Annotated[Path, Argument(metavar="STUDY.toml", help="The study file.")]
Cases = Annotated[str, Argument(metavar="CASES", help="The line list: CSV, Excel, Stata and more.")]
Out = Annotated[Path, option("DIR", "The folder for the results.", "--out")]
Replicates = Annotated[int | None, option("N", "In place of the study's replicates.", min=1)]
StudySeed = Annotated[int | None, option("N", "In place of the study's seed.", min=0)]
Seed = Annotated[int, Option(metavar="N", min=0, help="The same seed gives the same result.")]
Jobs = Annotated[int | None, option("N", "How many cores to use. By default, all.", min=1)]
Disease = Annotated[
    str | None,
    option("NAME", "For its periods: measles, influenza, covid-19, ebola, mers, norovirus, mpox."),
]
Chains = Annotated[int | None, option("N", "How many chains to run. By default, 4.")]
Draws = Annotated[
    int | None, option("N", "Draws per chain. By default, until the chains converge.")
]
MaxSweeps = Annotated[int | None, option("N", "Where a chain stops, converged or not.")]
Scheduler = Annotated[str | None, option("ADDRESS", "Run on this Dask scheduler.")]
Overwrite = Annotated[
    bool, Option("--overwrite", help="Discard the folder's earlier results and fits.")
]
Private = Annotated[
    bool, Option("--private/--no-private", help="Leave out, or keep, the columns that are unused.")
]
Quiet = Annotated[bool, Option("--quiet", help="Show no progress.")]


def _show_version(asked: bool) -> None:
    if asked:
        print(f"netlab {netlab.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, Option("--version", help="Show the version.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    pass


@_command("netlab init", "netlab init next.toml --pilot out/pilot")
def init(
    path: Annotated[Path, Argument(metavar="[FILE]", help="Where to write.")] = Path("study.toml"),
    pilot: Annotated[Path | None, option("DIR", "A fit, to take as the population.")] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace that file.")] = False,
) -> None:
    """Write a commented study file that runs as it is."""
    written = netlab.commands.init(path, pilot=pilot, overwrite=overwrite)
    print(f"Wrote {written}. Next: {terminal.command('run', written, '--out', 'out/study')}")


@_command("netlab designs")
def designs() -> None:
    """List the designs, with their settings and defaults."""
    terminal.show_designs(netlab.commands.designs())


@_command("netlab describe study.toml")
def describe(
    study: StudyFile,
    seed: StudySeed = None,
    jobs: Jobs = None,
    no_pilot: Annotated[bool, Option("--no-pilot", help="Fit nothing, and give no time.")] = False,
    quiet: Quiet = False,
) -> None:
    """Show what a study's population implies, and how long a run will take.

    It simulates outbreaks, and times a few fits. Nothing is written.
    """
    from netlab.report.description import show_description

    show_description(
        netlab.commands.describe(
            study, seed=seed, jobs=jobs, pilot=not no_pilot, progress=not quiet
        )
    )


@_command("netlab run study.toml --out out/study --replicates 200")
def run(
    study: StudyFile,
    out: Out,
    replicates: Replicates = None,
    jobs: Jobs = None,
    seed: StudySeed = None,
    shard: Annotated[str | None, option("I/N", "Run part I of N, counting from 1.")] = None,
    scheduler: Scheduler = None,
    retry_failed: Annotated[bool, Option("--retry-failed", help="Run failed fits again.")] = False,
    overwrite: Overwrite = False,
    quiet: Quiet = False,
) -> None:
    """Run a study: simulate, sample, fit and score.

    Each fit is stored as it finishes, so the same command resumes an interrupted run.
    """
    results = netlab.commands.run(
        study,
        out,
        replicates=replicates,
        seed=seed,
        jobs=jobs,
        shard=shard,
        scheduler=scheduler,
        retry_failed=retry_failed,
        overwrite=overwrite,
        progress=not quiet,
    )
    terminal.show_results(results)
    terminal.show_report(out)


@_command(
    "netlab fit cases.csv --population 500 --contacts contacts.csv --out out/fit",
    "netlab fit onsets.csv --population 20000 --disease mers --as-of 2015-06-07 --out out/so-far",
    "netlab fit cases.xlsx --population 80 --column removed=death,discharge --out out/fit",
)
@reads_files
def fit(
    cases: Cases,
    out: Out,
    model: Annotated[Path | None, option("MODEL.toml", "What is known of the model.")] = None,
    disease: Disease = None,
    earlier: Annotated[
        Path | None,
        option("DIR", "A fit of this outbreak with fewer data, to start from.", "--from"),
    ] = None,
    seed: Seed = 0,
    chains: Chains = None,
    draws: Draws = None,
    max_sweeps: MaxSweeps = None,
    jobs: Jobs = None,
    overwrite: Overwrite = False,
    quiet: Quiet = False,
    private: Private = True,
    **reading: Any,
) -> None:
    """Fit a real outbreak, and write a report.

    CASES has a row per case: id, exposed, infectious, removed, infector. A cell may be blank and a
    column absent. A date or a whole number is that whole day. What no model file states is chosen
    from the data.
    """
    length = given(chains=chains, draws=draws, max_sweeps=max_sweeps)
    posterior = netlab.commands.fit(
        cases,
        out,
        model=model,
        disease=disease,
        earlier=earlier,
        sampling=netlab.Sampling.parse(length, "Options"),
        seed=seed,
        jobs=jobs,
        overwrite=overwrite,
        progress=not quiet,
        private=private,
        **reading_keywords(reading),
    )
    terminal.show_posterior(posterior)
    terminal.show_checks(out)
    terminal.show_report(out)


@_command(
    "netlab next out/fit --parameter R0 --n 10 --exclude P17,P52 --price 40",
    "netlab next out/fit --test --n 20",
)
def next(
    folder: Annotated[Path, Argument(metavar="DIR", help="The folder of a fit.")],
    parameter: Annotated[
        str, Option(metavar="NAME", help="A row of summary.csv, forecast or superspreaders.")
    ] = "R0",
    n: Annotated[int, Option("--n", metavar="N", min=1, help="How many people to choose.")] = 10,
    test: Annotated[bool, Option("--test", help="Choose whom to test for infection.")] = False,
    exclude: Annotated[
        list[str] | None, option("A,B", "The ids of people who refused or cannot be reached.")
    ] = None,
    price: Annotated[float | None, option("X", "The price of one interview.")] = None,
    seed: Seed = 0,
) -> None:
    """Choose whom to interview next, and say what that would add.

    It writes next.csv to DIR, best first. A gain is the share of the posterior variance that this
    interview and those above it are expected to remove. With --test it writes to_test.csv.
    """
    ids = [each for entry in exclude or () for each in entry.split(",") if each.strip()]
    found = netlab.commands.next(
        folder, parameter, n=n, test=test, exclude=ids, price=price, seed=seed
    )
    terminal.show_advice(found)


@_command(
    "netlab compare cases.csv --population 20000 --model plain.toml --model control.toml --out out"
)
@reads_files
def compare(
    cases: Cases,
    out: Out,
    model: Annotated[list[Path], option("MODEL.toml", "A model. Repeat it for each other one.")],
    disease: Disease = None,
    score: Annotated[str, option("WHAT", "What to predict: onsets, or contacts.")] = "onsets",
    start: Annotated[str | None, option("TIME", "The first cut-off. By default, onset 10.")] = None,
    horizon: Annotated[int | None, option("N", "The days from one cut-off to the next.")] = None,
    keep_contacts: Annotated[
        bool, Option("--keep-contacts", help="Who was asked did not depend on who fell ill.")
    ] = False,
    seed: Seed = 0,
    chains: Chains = None,
    draws: Draws = None,
    max_sweeps: MaxSweeps = None,
    jobs: Jobs = None,
    overwrite: Overwrite = False,
    quiet: Quiet = False,
    **reading: Any,
) -> None:
    """Compare models by how well they would have forecast an outbreak.

    Each is fitted to the data as of about eight cut-offs, and scored on the onsets that followed.
    With --score contacts, each predicts whom respondents named, which judges communities and
    covariates. It takes the reading options of fit.
    """
    from netlab.comparison.compare import SAMPLING

    length = SAMPLING.model_dump() | given(chains=chains, draws=draws, max_sweeps=max_sweeps)
    comparison = netlab.commands.compare(
        cases,
        out,
        model,
        disease=disease,
        score=score,
        start=start,
        horizon=horizon,
        keep_contacts=keep_contacts,
        sampling=netlab.Sampling.parse(length, "Options"),
        seed=seed,
        jobs=jobs,
        overwrite=overwrite,
        progress=not quiet,
        **reading_keywords(reading),
    )
    terminal.show_comparison(comparison, out)


@_command(
    "netlab preview cases.csv --links links.csv --population 500",
    "netlab preview sensors.txt --network --min-duration 300",
)
@reads_files
def preview(
    cases: Cases,
    network: Annotated[bool, Option("--network", help="Read the file as a network.")] = False,
    model: Annotated[
        Path | None, option("MODEL.toml", "The model, if it states that lists are whole.")
    ] = None,
    save_answers: Annotated[
        Path | None, option("FILE", "Save the reading options, to give again as --answers.")
    ] = None,
    **reading: Any,
) -> None:
    """Show how files will be read, without fitting.

    It takes the reading options of fit, and shows each column's role, the counts and the first rows
    as understood.
    """
    own = given(model=model, save_answers=save_answers)
    shown = netlab.preview(cases, network=network, **own, **reading_keywords(reading))
    terminal.show_preview(shown)
    if shown.error:
        raise InputError(shown.error)


@_command(
    "netlab check hospital --set threshold=0.9",
    "netlab check my_design.py:TraceCases --set n=10 --json",
)
def check(
    design: Annotated[str, Argument(metavar="DESIGN", help="A design's name, or FILE.py:CLASS.")],
    settings: Annotated[
        list[str] | None, option("KEY=VALUE", "A setting. Repeat it for others.", "--set")
    ] = None,
    study: Annotated[
        Path | None,
        option("STUDY.toml", "Try the design in this study's population and fieldwork."),
    ] = None,
    seed: Seed = 0,
    as_json: Annotated[bool, Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Find out whether a design is ignorable.

    The verdict is ignorable, non-ignorable or no-violation-found. The exit status is 0 for each.
    """
    chosen = assignments(settings, "--set", "n=10")
    with contextlib.redirect_stdout(sys.stderr):  # A plug-in's prints must not spoil the JSON.
        verdict = netlab.commands.check(
            design, {key: _value(text) for key, text in chosen.items()}, study=study, seed=seed
        )
    print(json.dumps(verdict.to_dict()) if as_json else verdict)


@_command("netlab simulate study.toml --out out/one")
def simulate(
    study: StudyFile,
    out: Out,
    replicate: Annotated[int, Option(metavar="N", min=1, help="Whose outbreak to write.")] = 1,
    seed: StudySeed = None,
    overwrite: Overwrite = False,
    private: Private = True,
) -> None:
    """Write one outbreak, and each design's view of it.

    It prints the fit command that reads each view.
    """
    views = netlab.commands.simulate(
        study, out, replicate=replicate, seed=seed, overwrite=overwrite, private=private
    )
    terminal.show_views(views)


@_command(
    "netlab plan study.toml --out out/plan --parameter R0 --budget 5000",
    "netlab plan study.toml --out out/plan --parameter R0 --power 0.8 --null 1",
    "netlab plan study.toml --out out/plan --within R0=20% --rmse mean_degree=1",
)
def plan(
    study: StudyFile,
    out: Out,
    parameter: Annotated[list[str] | None, option("NAME", "What to estimate, such as R0.")] = None,
    rmse: Annotated[list[str] | None, option("X", "The highest root mean squared error.")] = None,
    width: Annotated[list[str] | None, option("X", "The highest mean 95% interval width.")] = None,
    within: Annotated[
        list[str] | None, option("X", "How near the truth 95% of estimates must be.")
    ] = None,
    recall: Annotated[
        float | None, option("P", "The lowest probability of finding a superspreader.")
    ] = None,
    power: Annotated[
        float | None, option("P", "The lowest probability that the interval excludes --null.")
    ] = None,
    null: Annotated[float | None, option("X", "The value of no effect, such as 1.")] = None,
    budget: Annotated[float | None, option("X", "The most to spend, at [prices].")] = None,
    risk: Annotated[
        float | None, option("P", "The highest chance of overspending. By default, 0.05.")
    ] = None,
    setting: Annotated[str, Option(metavar="KEY", help="The design setting to search.")] = "n",
    between: Annotated[
        tuple[int, int] | None, option("LOW HIGH", "Its range. By default, all it can be.")
    ] = None,
    stress: Annotated[
        bool, Option(help="Try the leading designs against what the study left out.")
    ] = True,
    replicates: Replicates = None,
    jobs: Jobs = None,
    seed: StudySeed = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
    quiet: Quiet = False,
) -> None:
    """Find the cheapest design for a target, or the best for a budget.

    Give --budget, or any of --rmse, --width, --within, --power and --recall, all of which must then
    hold. The first three take a number, a share of the true value such as 20%, or NAME=X for
    another parameter. Like a run, a plan resumes.
    """
    answer = netlab.commands.plan(
        study,
        out,
        **target_keywords(parameter, rmse=rmse, width=width, within=within),
        recall=recall,
        power=power,
        null=null,
        budget=budget,
        risk=risk,
        setting=setting,
        between=between,
        stress=stress,
        replicates=replicates,
        seed=seed,
        jobs=jobs,
        scheduler=scheduler,
        overwrite=overwrite,
        progress=not quiet,
    )
    terminal.show_plan(answer)
    terminal.show_report(out)


@_command("netlab app", "netlab app study.toml --port 8000", name="app")
def _app(
    study: Annotated[
        Path | None, Argument(metavar="[STUDY.toml]", help="A study file to start from.")
    ] = None,
    port: Annotated[
        int | None, option("N", "The port. By default, any that is free.", min=1, max=65535)
    ] = None,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the address.")] = False,
) -> None:
    """Plan a study on a page in your browser.

    It is served on this computer only, until Ctrl-C.
    """
    if importlib.util.find_spec("shiny") is None:
        raise InputError('The page needs Shiny. In a clone of netlab, run: pip install ".[app]"')
    from netlab.app.server import serve

    serve(study, port, browser=not no_browser)


@_command("netlab merge out/shard-* --out out/study")
def merge(
    folders: Annotated[list[Path], Argument(metavar="DIR...", help="The shards' folders.")],
    out: Out,
    overwrite: Overwrite = False,
) -> None:
    """Join the shards of a study, and report gaps and duplicates."""
    print(netlab.commands.merge(folders, out, overwrite=overwrite))
    terminal.show_report(out)


@_command("netlab report out/study")
def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="The folder of a study or a fit.")],
) -> None:
    """Rebuild the tables and the report, even during a run."""
    terminal.show_report(netlab.commands.report(folder).parent)


@_command('netlab replay study.toml "ego, n=10" 7')
def replay(
    study: StudyFile,
    condition: Annotated[str, Argument(metavar="CONDITION", help="Its label in fits.csv.")],
    replicate: Annotated[int, Argument(metavar="REPLICATE", help="Its number in fits.csv.")],
    seed: StudySeed = None,
) -> None:
    """Run one fit of a study again, to see why it failed.

    An error in your own estimator comes with its traceback.
    """
    terminal.show_replay(netlab.commands.replay(study, condition, replicate, seed=seed))


def main() -> None:
    """The `netlab` program."""
    # Imports make very many lasting objects. Searching them for garbage, as they load and again on
    # exit, would be a fifth of a small fit's time.
    gc.set_threshold(700_000)
    atexit.register(gc.freeze)
    for output in (sys.stdout, sys.stderr):
        if isinstance(output, io.TextIOWrapper):
            output.reconfigure(errors="backslashreplace")
    execute(sys.argv[1:])


def execute(arguments: list[str]) -> None:
    """Run a command, and exit: with status 2 and one message if the input was bad."""
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: terminal.tell(f"Warning: {message}")
            warnings.simplefilter("always", DataWarning)
            app(arguments, prog_name="netlab")
    except InputError as error:
        terminal.tell(f"Error: {error}")
    except MemoryError:
        terminal.tell("Error: the memory ran out. Use fewer data or people, or allow more memory.")
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        terminal.tell(
            f"Error: {place}{error.strerror or error}. Check the path, its permissions and the "
            "free space."
        )
    sys.exit(2)


def _value(text: str) -> Any:
    """A value as a study file would have it. A bare word needs no quotes."""
    import tomllib

    from netlab._base.settings import parse_toml

    try:
        return parse_toml(f"value = {text}", "A setting")["value"]
    except tomllib.TOMLDecodeError:
        return {"True": True, "False": False}.get(text, text)
