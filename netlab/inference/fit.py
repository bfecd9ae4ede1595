"""Sampling the posterior of one model. `netlab.defaults` chooses which."""

import contextlib
import functools
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pandas as pd
import xarray as xr

from netlab._base.compiled import announcing
from netlab._base.errors import InputError
from netlab._base.streams import stream
from netlab.inference.allowance import factors
from netlab.inference.forecast.future import AT_STOP, DAYS_BACK
from netlab.inference.likelihood.builds import for_smallest_build
from netlab.inference.model import Model
from netlab.inference.parameters import Control
from netlab.inference.posterior import Posterior, Variables
from netlab.inference.run.chain import Chain
from netlab.inference.run.checkpoint import Checkpoint
from netlab.inference.run.ensemble import Ensemble
from netlab.inference.run.length import Sampling
from netlab.inference.run.sampler import Sampler
from netlab.inference.run.trace import Trace
from netlab.inference.run.tuning import Tuning
from netlab.inference.setup.carried import Earlier
from netlab.inference.setup.problem import Problem, pose
from netlab.inference.setup.skeleton import find_skeleton
from netlab.inference.setup.start import start_chain
from netlab.observation.data import ObservedData

COMPILING = "Compiling the sampler. This takes up to a minute or two, once for such data."
MOST_GROWTH = 27


def sample(
    data: ObservedData,
    model: Model,
    seed: int | np.random.Generator,
    sampling: Sampling,
    jobs: int | None,
    ranks: Sequence[int],
    progress: Callable[[str], None] | None,
    checkpoint: Checkpoint | None = None,
    is_misfit: Callable[[Posterior], bool] | None = None,
    earlier: Earlier | None = None,
    growth: int = 1,
) -> Posterior:
    """Sample one model. A long run ends with its first draws if they show that it `is_misfit`.

    If unlisted cases all but fill their reserve, it starts again with one of greater `growth`.
    """
    if data.households is not None:
        from netlab.inference.households.fit import sample_households

        return sample_households(data, model, seed, sampling, jobs, progress, checkpoint)
    problem = pose(data, model, growth)
    compile_sampler(progress, problem)
    rng = seed if isinstance(seed, np.random.Generator) else stream(seed, "fit")
    threads = min(jobs or joblib.cpu_count(), sampling.chains)

    def as_posterior(trace: Trace) -> Posterior:
        number = None if isinstance(seed, np.random.Generator) else int(seed)
        return posterior_of(trace, data, sampler.sweeps, number, chains.kept.dataset(problem))

    def is_in_vain(trace: Trace) -> bool:
        lacks_room = trace.lacks_room and growth < MOST_GROWTH
        return lacks_room or bool(is_misfit and is_misfit(as_posterior(trace)))

    with ThreadPoolExecutor(threads) if threads > 1 else contextlib.nullcontext() as pool:
        report, mapper = progress or (lambda line: None), pool.map if pool else map
        if earlier is not None and not earlier.serves(problem):
            report(
                "Starting afresh: the earlier fit has another model, no states or no convergence."
            )
            earlier = None
        chains = Ensemble(problem, sampling, rng, tuple(ranks), mapper, earlier)
        sampler = Sampler(chains, sampling, report, checkpoint)
        trace = sampler.sample(is_in_vain)
    if trace.lacks_room and growth < MOST_GROWTH:
        report("Fitting again, with room for more unlisted cases.")
        checkpoint = checkpoint and checkpoint.again()
        rest = progress, checkpoint, is_misfit, earlier, 3 * growth
        return sample(data, model, seed, sampling, jobs, ranks, *rest)
    return as_posterior(trace)


def compile_sampler(
    notice: Callable[[str], None] | None = None, like: Problem | None = None
) -> None:
    """Load all that fits `like` some problem need, or else the build for exact times.

    The first time, one process compiles it while any others wait.
    """
    data = like and for_smallest_build(like.data)
    needs = (data.uncertain, data.extras, like.roster) if like and data else (None, None, None)
    with announcing(lambda: notice(COMPILING) if notice else None):
        _load(*(each is not None for each in needs))


@functools.cache
def _load(uncertain: bool, extras: bool, running: bool) -> None:
    times = np.array([[0.0, 1.0, 3.0], [2.0, 2.5, 4.0]])
    latest = times + 0.1 * uncertain
    data = ObservedData(np.array([1, 1]), times, latest, as_of=5 if running else None)
    problem = pose(data, Model(control=(Control.model_validate({"from": 1.0}),) * extras))
    tuning, rng = Tuning.initial(problem), np.random.default_rng(0)
    chain = start_chain(problem, find_skeleton(problem), tuning, rng, 0.5)
    assert isinstance(chain, Chain)
    chain.advance(tuning, draws=1, ahead=True)


def check_arguments(
    data: object,
    model: object,
    sampling: object,
    jobs: int | None,
    ranks: Sequence[int] = (),
    progress: object = None,
) -> None:
    """Refuse what `fit` cannot take."""
    if not isinstance(data, ObservedData):
        raise InputError(
            f"fit takes ObservedData, not {type(data).__name__}. Use netlab.observe(outbreak, "
            "design) for a simulation, or netlab.read_outbreak(cases) for a line list."
        )
    if not isinstance(model, Model):
        raise InputError("model must be a netlab.Model. Read a file with netlab.Model.read(path).")
    if not isinstance(sampling, Sampling):
        raise InputError("sampling must be a netlab.Sampling, such as netlab.Sampling(draws=1000).")
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs must be 1 or more, not {jobs}. Leave it out to use every core.")
    if not all(1 <= rank <= data.size for rank in ranks):
        raise InputError(f"ranks must lie between 1 and the population's size, {data.size}.")
    if progress and not callable(progress):
        raise InputError("Here progress is a function that takes a line. Try progress=print.")


def posterior_of(
    trace: Trace,
    data: ObservedData,
    sweeps: int,
    seed: int | None = None,
    states: xr.Dataset | None = None,
) -> Posterior:
    """The result of a fit that gave these draws."""
    case, infector, probability = trace.infectors()
    infectors = {"case": case, "infector": infector, "probability": probability}
    return Posterior(
        data=data,
        model=trace.problem.model,
        draws=_as_dataset(trace),
        sweeps=sweeps,
        seed=seed,
        _people=trace.people(),
        _reproduction=trace.over_time.table(),
        _states=states,
        _infectors=pd.DataFrame(infectors),
    )


def variables_of(trace: Trace) -> Variables:
    """Those of `Posterior.draws`, but for any by person."""
    both, scalars = ("chain", "draw"), trace.scalars()
    scalars |= {name: values for name, values in trace.derived().items() if name not in scalars}
    if (model := trace.problem.model).allowance:
        scalars = {name: each * factors(model, name, each.shape) for name, each in scalars.items()}
    leading = ["R0", *(name for name in scalars if name.startswith("R_control[")), "beta"]
    leading += ["latent_mean", "infectious_mean", "serial_interval"]
    found: Variables = {n: (both, scalars[n]) for n in [*leading, *scalars] if n in scalars}
    found |= {name: ((*both, "class"), values) for name, values in trace.by_class().items()}
    if trace.ranks:
        found["theta_q"] = ((*both, "rank"), trace.theta_at_ranks())
    if trace.problem.roster is not None:
        found["forecast"] = ((*both, "day"), trace["forecast"][..., AT_STOP + 1 :])
    if "not_yet_listed" in found:
        found["nowcast"] = ((*both, "past_day"), np.diff(trace["forecast"][..., 1 : AT_STOP + 1]))
    if len(trace.problem.knots):
        found["drift"] = ((*both, "knot"), trace["value"][..., trace.problem.priors.drift.place])
    if trace.lacks_room:
        found["reserve_used"] = (both, trace["reserve_used"])
    return found


def _as_dataset(trace: Trace) -> xr.Dataset:
    """It is made in one call, as each addition to a dataset takes about as long."""
    problem, variables = trace.problem, variables_of(trace)
    tracked, data = problem.tracked, problem.data  # Cases first, each by number.
    kind = np.searchsorted([data.known_cases, data.may_be_ill], range(len(tracked)), "right")
    order = np.lexsort([tracked, kind])
    order = order[data.records.stands_for[order] < 0]
    names = ["theta"] * trace.keep_people
    for name in names + ["community", "closeness"] * bool(problem.model.communities):
        variables[name] = (("chain", "draw", "person"), trace[name][..., order])
    chains, draws, classes = trace["gamma"].shape
    coordinates = {
        "chain": range(chains),
        "draw": range(draws),
        "class": range(1, classes + 1),
        "rank": list(trace.ranks),
        "day": range(1, problem.model.horizon + 1),
        "past_day": range(1 - DAYS_BACK, 1),
        "knot": problem.knots,
        "person": tracked[order],
    }
    used = {name for dimensions, _ in variables.values() for name in dimensions}
    return xr.Dataset(variables, {name: each for name, each in coordinates.items() if name in used})
