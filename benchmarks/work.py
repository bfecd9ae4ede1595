"""The pieces of work that are timed. Times are CPU seconds unless they say otherwise."""

import functools
import resource
import sys
import time
import warnings
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np

import netlab
from benchmarks import peers
from netlab.inference.fit import compile_sampler
from netlab.inference.run.diagnostics import is_monitored
from netlab.inference.run.ensemble import Ensemble
from netlab.inference.run.sampler import Sampler
from netlab.inference.setup.problem import pose

HERE = Path(__file__).parent
EXPERIMENTS = HERE.parent / "experiments"
PERIODS = {"latent": {"shape": 8, "scale": 0.25}, "infectious": {"shape": 4, "scale": 0.25}}
PAPER = netlab.Population(
    network={"kind": "classes", "sizes": [127, 50, 10], "gamma": [-3.5, -1.5, 0.5]},
    beta=2,
    min_cases=10,
    **PERIODS,
)


def _timed_fit(
    data: netlab.ObservedData, model: netlab.Model, threads: int | None = 1, **options: Any
) -> dict[str, float]:
    """A whole fit, with its start, warm-up and diagnostics."""
    compile_sampler(like=pose(data, model))
    start = time.process_time()
    with warnings.catch_warnings(action="ignore", category=netlab.ConvergenceWarning):
        posterior = netlab.fit(data, model, jobs=threads, **options)
    seconds, summary = time.process_time() - start, posterior.summary()
    summary = summary[[is_monitored(name, model.communities) for name in summary.index]]
    return {"seconds": seconds, "ess": summary["ess_bulk"].min(), "r_hat": summary["r_hat"].max()}


def bernoulli(exposures: str) -> dict[str, float]:
    data = netlab.read_outbreak(HERE / "bernoulli187.csv", population=187, finished=True)
    if exposures == "hidden":
        hidden = np.array([np.inf, 0, 0])
        data = data.replace(earliest=data.earliest - hidden, latest=data.latest + hidden)
    sampling = netlab.Sampling(draws=3_000 if exposures == "hidden" else 20_000)
    return _timed_fit(data, netlab.Model.read(HERE / "bernoulli187.toml"), sampling=sampling)


def paper(n: int, seed: int) -> dict[str, float]:
    """One replicate of the paper's section 7.2, to an ESS of 400."""
    outbreak = netlab.simulate(PAPER, seed=seed)
    data = netlab.observe(outbreak, netlab.designs.Ego(n=n), seed=seed)
    model = netlab.Model.read(EXPERIMENTS / "priors.toml")
    sampling = netlab.Sampling(ess=400, r_hat=1.05)
    return _timed_fit(data, model, sampling=sampling, seed=seed, ranks=outbreak.ranks())


def mers(cases: Path | None, seed: int) -> dict[str, float]:
    paper = {"population": 186, "finished": True}
    data = netlab.read_outbreak(cases, **paper) if cases else netlab.datasets.mers(population=186)
    return _timed_fit(data, netlab.Model.read(EXPERIMENTS / "mers/a.toml"), seed=seed)


def simulation(size: int, repeats: int) -> dict[str, float]:
    """Outbreaks that take off on one network of mean degree 8: ours, and EoN's if it is there."""
    graph = nx.fast_gnp_random_graph(size, 8 / (size - 1), seed=0)
    population, rng = netlab.Population(network=graph, beta=2, **PERIODS), np.random.default_rng(0)
    netlab.simulate(population, seed=rng)
    spent: list[float] = []
    while len(spent) < 5 * repeats:
        start = time.process_time()
        if len(netlab.simulate(population, seed=rng).cases) > size / 2:
            spent.append(time.process_time() - start)
    peer = peers.eon_seconds(graph, 2, repeats) if peers.has_eon() else np.nan
    return {"seconds": float(np.mean(spent)), "peer": peer}


def _plain(**settings: Any) -> netlab.Model:
    """A model in which nothing is left to be chosen."""
    return netlab.Model(**{"classes": 3, "communities": False, "drift": False} | settings)


def _large(size: int, seed: int = 0) -> tuple[netlab.ObservedData, netlab.Model]:
    """Many introductions at R0 = 0.9, which infect 1% of people. A tenth have many contacts."""
    gamma = np.log(np.array([4, 16]) / np.sqrt(5.2 * size)).tolist()
    network = {"kind": "classes", "sizes": [size * 9 // 10, size // 10], "gamma": gamma}
    population = netlab.Population(network=network, beta=0.13, index_cases=size // 650, **PERIODS)
    data = netlab.observe(
        netlab.simulate(population, seed=seed), netlab.designs.Ego(n=size // 1000)
    )
    priors = {  # The defaults of release 0.1.0, beside which this is timed.
        "beta": netlab.LogNormal(log_mean=-0.5, log_sd=1.5),
        "base_mean": netlab.Normal(mean=np.log(8 / (size - 9)) / 2, sd=1),
    }
    return data, _plain(classes=2, priors=priors)


def _households(size: int, seed: int = 0) -> tuple[netlab.ObservedData, netlab.Model]:
    """Households of four. Many introductions infect 3% of people, and 1 in 200 is interviewed."""
    gamma = np.log(np.array([2, 8]) / np.sqrt(2.6 * size)).tolist()
    population = netlab.Population(
        network={"kind": "classes", "sizes": [size * 9 // 10, size // 10], "gamma": gamma},
        groups=[{"name": "household", "size": 4, "p": 0.8}],
        beta=0.17,
        index_cases=size // 200,
        **PERIODS,
    )
    data = netlab.observe(netlab.simulate(population, seed=seed), netlab.designs.Ego(n=size // 200))
    return data, _plain(classes=2, covariates=[{"kind": "same", "columns": "household"}])


def _town(size: int, seed: int, design: Any) -> tuple[netlab.ObservedData, netlab.Model]:
    """An outbreak that infects four in five, with periods of a few days."""
    population = netlab.Population(
        network={"kind": "bernoulli", "size": size, "mean_degree": 6},
        R0=2,
        latent={"mean": 5, "sd": 2},
        infectious={"mean": 4, "sd": 2},
        min_cases=size // 2,
    )
    data = netlab.observe(netlab.simulate(population, seed=seed), design, seed=seed)
    return data, _plain(classes=1)


def _dates(size: int, seed: int = 0) -> tuple[netlab.ObservedData, netlab.Model]:
    """Every case's days of onset and removal, and no exposure. 1 in 200 is interviewed."""
    ego = netlab.designs.Ego(n=size // 200, events=("infectious", "removed"))
    return _town(size, seed, netlab.designs.WholeDays(design=ego))


def _published(size: int, seed: int = 0) -> tuple[netlab.ObservedData, netlab.Model]:
    """The same dates, with the latent period given."""
    return _dates(size, seed)[0], _plain(classes=1, priors={"latent_mean": 5, "latent_sd": 2})


def _unknown(size: int, seed: int = 0) -> tuple[netlab.ObservedData, netlab.Model]:
    """A tenth are interviewed. Of the others, not even the status is known."""
    return _town(size, seed, netlab.designs.Ego(n=size // 10, times="sampled", status="sampled"))


def _half_listed(
    size: int, seed: int = 0, **model: Any
) -> tuple[netlab.ObservedData, netlab.Model]:
    """Days of onset of half of the cases, and the default model with the periods given."""
    periods = {"latent": {"mean": 3, "sd": 1.5}, "infectious": {"mean": 4, "sd": 2}}
    network = {"kind": "bernoulli", "size": size, "mean_degree": 8}
    population = netlab.Population(network=network, R0=1.8, min_cases=size // 10, **periods)
    data = netlab.observe(
        netlab.simulate(population, seed=seed),
        netlab.designs.Ego(n=0, events="infectious"),
        fieldwork={"reported": 0.5, "whole_days": True},
        seed=seed,
    )
    priors = {f"{name}_{key}": each for name, law in periods.items() for key, each in law.items()}
    return data, netlab.Model(priors=priors, **model)


LARGE = {
    "half": _half_listed,
    "half in one class": functools.partial(_half_listed, classes=1),
    "plain": _large,
    "households": _households,
    "dates": _dates,
    "published": _published,
    "unknown": _unknown,
}


def large_fit(size: int, kind: str = "plain") -> dict[str, float]:
    """Simulate, sample and fit, with the default stopping rule. Run it in a process of its own."""
    start = time.process_time()
    data, model = LARGE[kind](size)
    result = _timed_fit(data, model, threads=None)
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        2**30 if sys.platform == "darwin" else 2**20
    )
    return result | {
        "seconds": time.process_time() - start,
        "cases": len(data.cases),
        "gigabytes": gigabytes,
    }


def sweep(size: int, seed: int, kind: str = "plain") -> dict[str, float]:
    """The cost of one sweep after warm-up."""
    data, model = LARGE[kind](size, seed)
    sampling, rng = netlab.Sampling(chains=1, draws=8), np.random.default_rng(0)
    ensemble = Ensemble(pose(data, model), sampling, rng)
    Sampler(ensemble, sampling).sample()
    sweeps = 100 if kind in ("plain", "households") else 20
    start = time.process_time()
    ensemble.chains[0].advance(ensemble.tuning, draws=1, thin=sweeps)
    return {"seconds": (time.process_time() - start) / sweeps, "cases": len(data.cases)}


_EGO, _FORGETS = netlab.designs.Ego(n=50), {"recall": netlab.Uniform(lower=0.2, upper=1)}
_COUPONS = netlab.designs.RespondentDriven(n=5, budget=50, record="recruitment")
CORRECTED: dict[str, tuple[Any, dict[str, Any]]] = {
    "plain": (_EGO, {}),
    "recall": (netlab.designs.Forgetting(design=_EGO, recall=0.6), {"priors": _FORGETS}),
    "a cap of 5": (netlab.designs.Capped(n=50, k=5), {"most_contacts": 5}),
    "counts": (netlab.designs.CountsOnly(design=_EGO), {}),
    "by degree": (netlab.designs.DegreeBiased(n=50), {"sampled_by": "degree"}),
    "recruits": (_COUPONS, {"sampled_by": "recruitment"}),
    "plain, if clustered": (_EGO, {}),
    "communities": (_EGO, {"communities": True}),
}
"""Each is set beside the last plain fit before it."""
_CLUSTERED = {"size": 187, "communities": 9, "within": 0.75, "mean_degree": 8, "degree_sd": 4}


def corrected(kind: str, seed: int) -> dict[str, float]:
    """A study's fit of 50 interviews among 187."""
    population = PAPER
    if kind in ("plain, if clustered", "communities"):
        population = population.replace(network={"kind": "communities"} | _CLUSTERED, beta=0.5)
    design, model = CORRECTED[kind]
    data = netlab.observe(netlab.simulate(population, seed=seed), design, seed=seed)
    brief = netlab.Sampling(chains=1, draws=8)
    _timed_fit(data, _plain(**model), sampling=brief)  # A process's first fit imports more.
    sampling = netlab.Sampling(ess=100, r_hat=1.05, max_sweeps=5_000)
    return _timed_fit(data, _plain(**model), sampling=sampling, seed=seed)


def by_default(running: bool, stated: bool, seed: int) -> dict[str, float]:
    """A fit of experiments/default_costs.toml, with its model left open or `stated`."""
    design = netlab.designs.Stopped(design=_EGO, after_case=30) if running else _EGO
    data = netlab.observe(
        netlab.simulate(PAPER.replace(min_cases=30), seed=seed), design, seed=seed
    )
    model = _plain(classes=3) if stated else netlab.Model()
    _timed_fit(data, model, sampling=netlab.Sampling(chains=1, draws=8))
    sampling = netlab.Sampling(chains=2, ess=100, r_hat=1.05, max_sweeps=2_000)
    return _timed_fit(data, model, sampling=sampling, seed=seed)


CHECKED = ("three classes", "one class", "2,000 people", "traced pairs", "households")


def checks(kind: str, seed: int) -> dict[str, float]:
    """A fit of the default length, and its checks."""

    def town(size: int, degree: float, **settings: Any) -> netlab.Population:
        network = {"kind": "bernoulli", "size": size, "mean_degree": degree}
        return netlab.Population(network=network, beta=0.5, min_cases=40, **PERIODS, **settings)

    designs, one = netlab.designs, _plain(classes=1)
    population, design, model = {
        "three classes": (PAPER.replace(min_cases=40), designs.Ego(n=60), _plain()),
        "one class": (town(187, 8), designs.Ego(n=60), one),
        "2,000 people": (town(2000, 5), designs.Ego(n=200), one),
        "traced pairs": (town(187, 8), designs.ContactTracing(recall=0.6, infectors=True), one),
        "households": (
            town(400, 3, groups=[{"name": "home", "size": 4, "p": 0.8}]),
            designs.Ego(n=60),
            one.replace(covariates=[{"kind": "same", "columns": "home"}]),
        ),
    }[kind]
    data = netlab.observe(netlab.simulate(population, seed=seed), design, seed=seed)
    with warnings.catch_warnings(action="ignore", category=netlab.ConvergenceWarning):
        # Compiled code is loaded before the clock starts.
        netlab.check_fit(netlab.fit(data, model, sampling=netlab.Sampling(chains=1, draws=8)))
        start = time.process_time()
        posterior = netlab.fit(data, model, seed=seed, jobs=1)
    fitted = time.process_time()
    netlab.check_fit(posterior)
    return {"fit": fitted - start, "checks": time.process_time() - fitted}


def real_outbreak(name: str) -> dict[str, float]:
    """A default fit of MERS among 16,700, or one of Hagelloch with its families and classes."""
    if name == "mers":
        return _timed_fit(netlab.datasets.mers(), netlab.Model(disease="mers"))
    model = netlab.Model.read(EXPERIMENTS / "hagelloch/model.toml")
    family, school = model.covariates
    model = model.replace(covariates=[family, school.replace(exclude="0")])
    return _timed_fit(netlab.datasets.hagelloch(), model)


TENFOLD = ("plain", "recall", "effects")


def tenfold(kind: str, size: int, seed: int) -> float:
    """The seconds of a fit of fixed length. Four in five fall ill, and a quarter are asked."""
    effects = [{"on": "susceptibility", "column": "vaccinated"}] * (kind == "effects")
    population = netlab.Population(
        network={"kind": "bernoulli", "size": size, "mean_degree": 6},
        shares={"vaccinated": 0.3},
        effects=[each | {"ratio": 0.5} for each in effects],
        R0=2.5,
        min_cases=size // 2,
        **PERIODS,
    )
    design: Any = netlab.designs.Ego(n=size // 4)
    design = netlab.designs.Forgetting(design=design, recall=0.7) if kind == "recall" else design
    data = netlab.observe(netlab.simulate(population, seed=seed), design, seed=seed)
    sampling = netlab.Sampling(chains=1, draws=100, keep_states=False)
    _timed_fit(data, _plain(effects=effects), sampling=sampling)  # A first fit imports more.
    return _timed_fit(data, _plain(effects=effects), sampling=sampling)["seconds"]
