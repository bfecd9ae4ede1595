"""Small worlds drawn from a model's own prior, so that the truth is an exact posterior draw.

The priors are drawn here in plain NumPy and the outbreaks by the simulator: nothing is shared with
the sampler under test.
"""

import dataclasses
from collections.abc import Callable

import numpy as np
import pandas as pd
from verification import joint

import netlab
from netlab import designs
from netlab.inference.setup.problem import pose
from netlab.observation.case_list import CaseList

LONGEST_BACKGROUND = 10.0


def about(median, spread=0.3):
    return netlab.LogNormal(log_mean=np.log(median), log_sd=spread)


PRIORS = {
    "beta": about(1.5, 0.5),
    "latent_shape": netlab.Uniform(lower=2, upper=8),
    "latent_scale": about(0.3),
    "infectious_shape": netlab.Gamma(shape=12, rate=3),
    "infectious_scale": about(0.3),
    "concentration": netlab.Gamma(shape=3, rate=2),
    "base_mean": netlab.Normal(mean=-0.7, sd=0.3),
    "base_precision": netlab.Gamma(shape=5, rate=3),
    "strength_sd": 0,
}


def model(classes=2, priors=None, **settings):
    priors = {name: prior for name, prior in (PRIORS | (priors or {})).items() if prior is not None}
    stated = {"communities": False, "drift": False, "traced_among_cases": False}
    return netlab.Model(classes=classes, priors=priors, **stated | settings)


def draw(prior, rng):
    match prior:
        case netlab.Uniform():
            return rng.uniform(prior.lower, prior.upper)
        case netlab.Gamma():
            return rng.gamma(prior.shape, 1 / prior.inverse_scale)
        case netlab.Normal():
            return rng.normal(prior.mean, prior.sd)
        case netlab.LogNormal():
            return rng.lognormal(prior.log_mean, prior.log_sd)
    return prior


@dataclasses.dataclass(frozen=True)
class World:
    """Parameters, an outbreak, and what was seen of it."""

    values: dict
    gamma: np.ndarray
    weights: np.ndarray
    outbreak: netlab.Outbreak
    times: np.ndarray  # On the data's clock.
    data: netlab.ObservedData
    model: netlab.Model
    beyond: np.ndarray | None = None  # For each person whose list was cut, a draw of their u.
    race: float | None = None  # When a sample that was drawn by degree was complete.
    remembered: dict | None = None  # Each respondent's contacts, as they remember them.
    mask: netlab.Mask | None = None

    @property
    def community(self):
        return self.outbreak.network.hidden["community"].to_numpy()

    @property
    def closeness(self):
        """By community, with room for more."""
        latent = self.outbreak.network._covariates.mixing.latent
        found = np.zeros(max(self.data.size // 3, 3) + 1)
        found[latent.labels[0]] = latent.closeness[0]
        return found

    @property
    def theta(self):
        """The γ of each person's class: the network's θ without any effects on contacts."""
        network = self.outbreak.network
        return network.theta - sum(
            np.log(self.values[each.name]) * network.attributes[each.column].to_numpy()
            for each in self.model.effects
            if each.on == "contacts"
        )


@dataclasses.dataclass(frozen=True)
class Scenario:
    """A model, and a way to observe the worlds that it makes."""

    model: netlab.Model
    design: Callable  # From the true values to a design.
    alter: Callable = lambda data, outbreak, rng: data
    fewest_cases: int = (
        1  # Known cases. Choosing on what is observed leaves the posterior as it is.
    )

    size: int = 9
    index_cases: int = 1
    by_series: bool = False  # Whether to take the path of large outbreaks.
    by_network: bool = False  # Whether times move given a drawn network, as theirs do.
    traced: bool = False  # Whether the cases' contacts are traced.
    counted: bool = False  # Whether respondents say how many contacts they have.
    growth: float = 1  # Of the reserve for unlisted cases. Worlds that overflow it are left out.
    dated: bool = True  # Whether late reports have their times.
    running: bool = False  # Whether it is seen at a random time, and not when it is over.

    @property
    def cost(self):
        """About how many times as long as most a world takes. Tests take that many times fewer."""
        grouped = any(term.kind == "same" for term in self.model.terms)
        return 4 if self.running and grouped else 2 if self.running or self.model.control else 1

    def world(self, size, rng):
        while True:
            world = self._any_world(size, rng)
            if len(world.data.cases) >= self.fewest_cases:
                data = self.alter(world.data, world.outbreak, rng)
                if data is not None and not _is_too_long(data, world.model):
                    world = self._as_remembered(dataclasses.replace(world, data=data), rng)
                    if (
                        self.growth == 1
                        or stand_ins(world, pose(world.data, world.model, self.growth), rng)
                        is not None
                    ):
                        return world

    def _as_remembered(self, world, rng):
        """Choose the respondents, let them forget, cut or count their lists, and trace the cases.

        That is as far as the model says. The design only sets how many respondents there are.
        """
        data, network, way = world.data, world.outbreak.network, self.model.sampled_by
        recall, most = world.values.get("recall", 1), self.model.most_contacts
        if recall == 1 and not (most or way or self.counted):
            return world

        def recalled(person):
            return [
                other
                for other in rng.permutation(network.contacts(person))
                if rng.random() < recall
            ]

        asked, race, rows = data.interviewed.tolist(), None, []
        if way == "degree":
            with np.errstate(divide="ignore"):
                finish = rng.exponential(size=data.size) / network.degree
            asked = np.lexsort([rng.random(data.size), finish])[: len(asked)].tolist()
            race = finish[asked].max()
        remembered, beyond = {}, np.zeros(data.size)
        recruiter = dict.fromkeys(asked, -1)
        for person in asked:  # Recruits join the list.
            names = remembered[person] = recalled(person)
            if way == "recruitment":
                names, most = [each for each in names if each not in asked], min(2, 7 - len(asked))
                rows.append((person, recruiter[person], most))
                asked += names[:most]
                recruiter |= dict.fromkeys(names[:most], person)
            beyond[person] = rng.beta(1 + len(names[most:]), most) if most else 0
        listed = [] if rows or (self.counted and not most) else asked
        traced = [(case, other) for case in data.cases for other in recalled(case)]
        if self.model.traced_among_cases:
            traced = [pair for pair in traced if pair[1] in data.cases]
        counts = [(person, len(remembered[person])) for person in asked]
        data = data.replace(
            interviewed=listed,
            contacts=[],
            named=np.array(
                [(one, other) for one in listed for other in remembered[one][:most]], int
            ),
            traced=np.array(traced, int) if self.traced else None,
            counts=np.array(counts, int) if self.counted else None,
            recruitment=np.array(rows, int),
        )
        return dataclasses.replace(
            world, data=data, beyond=beyond, race=race, remembered=remembered
        )

    def _any_world(self, size, rng):
        model = self.model
        while True:
            values = {name: draw(p, rng) for name, p in model.parameter_priors(size).items()}
            spread = values["base_precision"] ** -0.5
            gamma = rng.normal(values.setdefault("base_mean", 0), spread, model.classes)
            breaks = np.append(rng.beta(1, values.get("concentration", 1), model.classes - 1), 1)
            breaks[:-1] = np.minimum(breaks[:-1], 1 - 1e-12)
            weights = breaks * np.append(1, np.cumprod(1 - breaks[:-1]))
            if joint.settle(model, size, values, gamma, weights, rng):
                break
        theta = rng.choice(gamma, size, p=weights)
        settings = {
            period: {key: values[f"{period}_{key}"] for key in law}
            for period in ("latent", "infectious")
            for law in (("shape", "scale"), ("mean", "sd"))
            if f"{period}_{law[0]}" in values
        }
        if model.terms or model.effects:
            row = np.arange(size)
            club = np.where(row % 5 == 0, np.nan, row % 2)
            settings["attributes"] = pd.DataFrame(
                {"home": row // 3, "ward": row // 6, "club": club, "age": rng.random(size)}
            )
            settings["attributes"][["vaccinated", "staff"]] = rng.random((size, 2)) < 0.4
            settings["effects"] = [
                {"on": each.on, "column": each.column, "ratio": values[each.name]}
                for each in model.effects
            ]
            settings["covariates"] = [
                {"kind": term.kind, "columns": term.columns, "coefficient": values[term.name]}
                | {"rate_ratio": values.get(term.rate_name)}
                for term in model.covariates
            ]
        network = {"kind": "beta", "theta": theta.tolist()}
        if model.communities:
            counts = np.arange(1, max(size // 3, 3) + 1)
            count = rng.choice(counts, p=1 / counts / (1 / counts).sum())
            values["evenness"] = rng.lognormal(np.log(4), 1)
            shares = rng.dirichlet(np.full(count, values["evenness"]))
            labels = np.unique(rng.choice(count, size, p=shares), return_inverse=True)[1]
            closeness = rng.normal(np.log(20 / np.bincount(labels)), values["community_sd"])
            named = ("same_community", "bridging", "rate_same_community")
            row = {name: values[name] for name in named if name in values}
            for k, each in enumerate(gamma, start=1):
                row |= {f"gamma[{k}]": each, f"class_size[{k}]": (theta == each).sum()}
            for person, label in enumerate(labels):
                row |= {f"community[{person}]": label, f"closeness[{person}]": closeness[label]}
            network = {"kind": "draws", "table": pd.DataFrame([row])}
        if "background_rate" in values or self.running or model.control:
            # The model's flat prior on the first exposure is a flat prior on how long it is from
            # then until anything that has a date.
            # That may come first, even if it is the end of background infection.
            until = rng.uniform(-LONGEST_BACKGROUND / 2 * (not self.running), LONGEST_BACKGROUND)
            steps = [step.replace(start=until + step.start) for step in model.control]
            model = model.replace(observed_until=until, control=steps)
            times = model.steps(None, until + joint.knots(model))
            settings["control"] = [
                {"from": max(time, k * 1e-9), "factor": values[name]}
                for k, (name, time) in enumerate(times.items(), start=1)
            ]
        if "background_rate" in values:
            settings["background_rate"] = values["background_rate"]
            settings["background_until"] = max(until, 1e-9)
        of_illness = ("asymptomatic", "asymptomatic_infectivity", "presymptomatic", "strength_sd")
        settings |= {name: values[name] for name in of_illness if name in values}
        beta = values["beta"] / values.get("rate_same_community", 1)
        population = netlab.Population(
            network=network, beta=beta, index_cases=self.index_cases, **settings
        )
        outbreak = netlab.simulate(population, seed=rng)
        if "duration_exponent" in values and len(outbreak.network.indices):
            outbreak = _with_durations(outbreak.network, values, settings, rng)
        mask = netlab.collect(outbreak, self.design(values), seed=rng)
        if model.ways() & {"reported", "report_delay"}:
            delay = tuple(values[name] for name in values if name.startswith("report_delay"))
            case_list = CaseList.draw(
                size, values.get("reported", 1), delay or None, self.dated, rng
            )
            mask = dataclasses.replace(mask, case_list=case_list)
            if not mask.status.all():  # Those whom the list lacks were never found.
                mask = dataclasses.replace(
                    mask,
                    status=mask.status
                    & dataclasses.replace(mask, as_of=until if self.running else None).ill(
                        outbreak
                    ),
                )
        if self.running:
            mask = dataclasses.replace(mask, as_of=until)
        times = np.column_stack([outbreak.exposed, outbreak.infectious, outbreak.removed])
        if self.running:
            times[times[:, 0] + mask.phase > until] = np.inf
        data = mask.apply(outbreak)
        if model.tests and len(data.cases):
            data = data.replace(tests=_tested(data, times, model, values, rng))
        return World(values, gamma, weights, outbreak, times + mask.phase, data, model, mask=mask)


def _with_durations(network, values, settings, rng):
    """An outbreak on the same network, whose contacts have durations."""
    timed = network.lasting(network.edges(), rng.lognormal(size=len(network.edges())))
    given = settings | {name: values[name] for name in ("beta", "duration_exponent")}
    outbreak = netlab.simulate(netlab.Population(network=timed, **given), seed=rng)
    theta = network.theta[outbreak.network.rows]
    return dataclasses.replace(outbreak, network=dataclasses.replace(outbreak.network, theta=theta))


def _tested(data, times, model, values, rng):
    """Everyone but the last three takes each test, some time after the first listed onset."""
    rows = []
    for name, assay in model.tests.items():
        sensitivity, specificity = (
            values[f"{key}_{name}"] for key in ("sensitivity", "specificity")
        )
        for person in range(data.size - 3):
            time = data.latest[data.cases, 1].min() + rng.uniform(0, 5)
            exposed, onset, removal = times[person]
            is_due = (
                onset < time < removal
                if assay.kind == "swab"
                else exposed + values[f"delay_{name}"] < time
            )
            rows.append(
                (person, time, name, rng.random() < (sensitivity if is_due else 1 - specificity))
            )
    return pd.DataFrame(rows, columns=["person", "time", "test", "positive"])


def stand_ins(world, problem, rng):
    """Whose truth each tracked person takes: a reserve has all its cohort's unlisted cases.

    None if they do not fit.
    """
    records, who = problem.data.records, problem.tracked.copy()
    for cohort in np.flatnonzero(records.room):
        places = np.flatnonzero(records.stands_for == cohort)
        people = np.append(who[places], np.flatnonzero(problem.unit == len(who) + cohort))
        is_ill = np.isfinite(world.times[people, 1]) & (
            world.times[people, 1] <= problem.data.clock.stop
        )
        if is_ill.sum() > len(places):
            return None
        others = rng.permutation(people[~is_ill])[: len(places) - is_ill.sum()]
        who[places] = rng.permutation(np.append(people[is_ill], others))
    return who


def _is_too_long(data, model):
    """Whether the data show the outbreak to be older than the tests count it."""
    until = model.observed_until
    return until is not None and until - data.latest.min() >= LONGEST_BACKGROUND / 2


def hide(*shares):
    """Blank each case's exposure, onset and removal with these chances."""

    def alter(data, outbreak, rng):
        hidden = rng.random((data.size, 3)) < shares
        return data.replace(
            earliest=np.where(hidden, -np.inf, data.earliest),
            latest=np.where(hidden, np.inf, data.latest),
        )

    return alter


def visited(then):
    """Of half of the blank removals, add whether they had come by some day."""

    def alter(data, outbreak, rng):
        data, day = then(data, outbreak, rng), rng.uniform(2, 8, data.size)
        earliest, latest = data.earliest.copy(), data.latest.copy()
        asked = (latest[:, 2] == np.inf) & (data.status == 1) & (rng.random(data.size) < 0.5)
        latest[:, 2] = np.where(asked & (outbreak.removed <= day), day, latest[:, 2])
        earliest[:, 2] = np.where(asked & (outbreak.removed > day), day, earliest[:, 2])
        return data.replace(earliest=earliest, latest=latest)

    return alter


def report(right, then, asked=0.7):
    """Add reported infectors: right with some chance, and else another case at random."""

    def alter(data, outbreak, rng):
        cases, reports = data.cases, []
        for case in cases:
            source = outbreak.infector[case]
            wrong = np.setdiff1d(cases, [case, source])
            naming = asked * (right * (source >= 0) + (1 - right) * len(wrong) / (len(cases) - 2))
            if rng.random() < naming / (naming + 1 - asked):
                is_right = source >= 0 and rng.random() < right
                reports.append((case, source if is_right else rng.choice(wrong)))
        return then(data.replace(infectors=np.array(reports, dtype=int)), outbreak, rng)

    return alter


def mark_imports(then):
    """Mark those of the first four people who were infected from outside, and name no infector.

    Among the four, to be unmarked then means to have been infected by a case, which the model does
    not know. So worlds are kept only if all cases among them are marked.
    """

    def alter(data, outbreak, rng):
        asked = data.cases[data.cases < 4]
        return (
            then(data.replace(imported=asked), outbreak, rng)
            if (outbreak.infector[asked] < 0).all()
            else None
        )

    return alter


@dataclasses.dataclass(frozen=True)
class SinglePairs:
    """All cases' times, some interviews, and some pairs asked about one by one."""

    pairs: int = 9
    interviews: int = 2

    def collect(self, field, rng):
        for case in field.cases():
            field.times(case)
        for person in rng.choice(field.size, self.interviews, replace=False):
            field.contacts(person)
        for _ in range(self.pairs):
            field.pair(*rng.choice(field.size, 2, replace=False))


class Everyone:
    """Interviews of all, however many they are."""

    def collect(self, field, rng):
        designs.Ego(n=field.size).collect(field, rng)


def always(design):
    return lambda values: design


def hospital(**settings):
    return lambda values: designs.Hospital(threshold=values.get("threshold", 1.0), **settings)


EGO, ONE = always(designs.Ego(n=3)), always(designs.Ego(n=1))
FEW_SEEN = always(designs.Ego(n=8, times="sampled", status="sampled"))
COVARIATES = [
    {"kind": "same", "columns": "home", "coefficient": netlab.Normal(mean=1, sd=0.7)},
    {"kind": "difference", "columns": "age", "coefficient": netlab.Normal(mean=-0.5, sd=0.7)},
]


def same(**means):
    return [
        {"kind": "same", "columns": column, "coefficient": netlab.Normal(mean=mean, sd=0.7)}
        for column, mean in means.items()
    ]


HOUSEHOLDS = model(2, {"base_mean": netlab.Normal(mean=-1.2, sd=0.3)}, covariates=same(home=3))
GROUPS = HOUSEHOLDS.replace(covariates=same(home=2, ward=1, club=-0.5))
"""Homes lie within wards. Clubs cut across both, leave some people out, and may repel."""
SPARSE = {"base_mean": netlab.Normal(mean=-1.5, sd=0.1), "base_precision": 6.0}
BACKGROUND = {"background_rate": about(0.04, 0.5)}
UNSEEN = always(designs.Ego(n=6, times="sampled", status="sampled"))
BY_MEAN = {
    f"{period}_{key}": None for period in ("latent", "infectious") for key in ("shape", "scale")
}
BY_MEAN |= {
    "latent_mean": about(1.2),
    "latent_sd": about(0.6),
    "infectious_mean": netlab.Uniform(lower=0.8, upper=2),
    "infectious_sd": about(0.6),
}
STEPS = [{"from": -1.0, "factor": about(0.5, 0.7)}, {"from": 0.7, "factor": about(1.2, 0.7)}]
"""Steps of control, whose times count from `observed_until`."""
EFFECTS = [
    {"on": "susceptibility", "column": "vaccinated", "ratio": about(0.5, 0.7)},
    {"on": "infectivity", "column": "staff", "ratio": about(2, 0.7)},
    {"on": "contacts", "column": "staff", "ratio": about(1.5, 0.7)},
]
RECALL = {"recall": netlab.Uniform(lower=0.2, upper=1)}
COMMUNITIES = {
    "same_community": netlab.Normal(mean=2.5, sd=0.7),
    "base_mean": netlab.Normal(mean=-0.7, sd=0.3),
    "bridging": netlab.Uniform(lower=0, upper=0.8),
}
ON_R0 = {"beta": None, "R0": about(2.5, 0.4), "base_mean": None, "mean_degree": about(4, 0.3)}
DRIFTING = model(priors=BY_MEAN | ON_R0, drift=True, horizon=14)
NOBODY = always(designs.Ego(n=0))
REPORTED = {"reported": netlab.Uniform(lower=0.3, upper=0.9)}
LATE = {"report_delay_mean": about(1, 0.4), "report_delay_sd": about(0.7)}
SILENT = {
    "asymptomatic": netlab.Uniform(lower=0.1, upper=0.6),
    "asymptomatic_infectivity": about(0.4, 0.7),
}
EARLY = {"presymptomatic": netlab.Uniform(lower=0.05, upper=0.8)}
TESTS = {
    "igg": {
        "kind": "serum",
        "sensitivity": netlab.Uniform(lower=0.6, upper=1),
        "delay": about(1.5),
    },
    "pcr": {"kind": "swab", "sensitivity": 0.8, "specificity": netlab.Uniform(lower=0.85, upper=1)},
}
FRAIL = {"strength_sd": about(1.5, 0.5)}
CLOSER = {"rate_same_community": about(4, 1)}
RATED = [each | {"rate_ratio": about(2, 1)} for each in same(home=2, club=-0.5)]
TWO, FOUR = always(designs.Ego(n=2)), always(designs.Ego(n=4))

SCENARIOS = {
    "no_contacts": Scenario(model(3), NOBODY, fewest_cases=3),
    "ego": Scenario(model(3), EGO, fewest_cases=3),
    "link_tracing": Scenario(model(), always(designs.LinkTracing(n=1, waves=1, times="sampled"))),
    "single_pairs": Scenario(model(), always(SinglePairs()), hide(0.5, 0.2, 0.2), 3),
    "hidden_exposures": Scenario(model(), EGO, hide(1, 0, 0), 3),
    "missing_times": Scenario(model(), EGO, hide(0.7, 0.4, 0.4), 3),
    "few_times": Scenario(model(), always(designs.Ego(n=1)), hide(0.9, 0.8, 0.8), 3),
    "whole_days": Scenario(
        model(), always(designs.WholeDays(design=designs.Ego(n=3))), hide(0.5, 0, 0), 3
    ),
    "known_infectors": Scenario(model(), EGO, report(1.0, hide(1, 0.2, 0.2)), 3),
    "reported_infectors": Scenario(
        model(infector_reports=0.7), EGO, report(0.7, hide(1, 0.2, 0.2)), 3
    ),
    "open_removals": Scenario(
        model(priors={"beta": netlab.Uniform(lower=0.3, upper=2)}),
        ONE,
        report(1.0, visited(hide(1, 0.1, 0.8)), 0.95),
        6,
        size=12,
    ),
    "unseen_cases": Scenario(model(), UNSEEN),
    "hospital_hard": Scenario(
        model(selection={"threshold": about(0.9, 0.2)}), hospital(), fewest_cases=3
    ),
    "hospital_smooth_unseen": Scenario(
        model(selection={"threshold": about(0.9, 0.2), "softness": 0.2}),
        hospital(softness=0.2, mild="unknown"),
    ),
    "covariates": Scenario(model(covariates=COVARIATES), EGO, hide(0.5, 0.2, 0.2), 3),
    "sir": Scenario(
        model(compartments="SIR"),
        always(designs.Ego(n=3, events=("infectious", "removed"))),
        hide(0, 0.4, 0.3),
        3,
    ),
    "background": Scenario(model(priors=BACKGROUND), EGO, hide(0.6, 0.1, 0.1), 2),
    "background_imports": Scenario(
        model(priors=BACKGROUND), EGO, mark_imports(hide(0.3, 0.3, 0.7)), 2
    ),
    "sparse": Scenario(
        model(
            3,
            SPARSE,
            infector_reports=0.7,
        ),
        always(SinglePairs(pairs=4)),
        report(0.7, hide(0.2, 0.1, 0.1), asked=0.2),
        fewest_cases=6,
        size=40,
        by_series=True,
    ),
    "imported_index": Scenario(model(), always(designs.CaseControl(n=2)), hide(0.7, 0.3, 0.3), 3),
    "two_imports": Scenario(model(), EGO, hide(0, 0.4, 0.4), 3, index_cases=2),
    "households": Scenario(HOUSEHOLDS, always(designs.Ego(n=1)), hide(1, 0, 0), 3, size=15),
    "groups": Scenario(GROUPS, always(SinglePairs(pairs=3)), hide(0.6, 0.3, 0.3), 3, size=15),
    "groups_unseen": Scenario(GROUPS, UNSEEN),
    "sparse_groups": Scenario(
        model(
            3,
            SPARSE | {"base_mean": netlab.Normal(mean=-2, sd=0.1)},
            covariates=same(home=3, club=0.7),
        ),
        always(designs.Ego(n=2)),
        hide(0.2, 0.1, 0.1),
        fewest_cases=6,
        size=40,
        by_series=True,
    ),
    "background_unseen": Scenario(
        model(priors=BACKGROUND),
        always(designs.Ego(n=6, times="sampled", status="sampled", infectors=True)),
    ),
    "control": Scenario(model(priors=BY_MEAN, control=STEPS), EGO, hide(0.8, 0.2, 0.2), 3),
    "running": Scenario(model(), ONE, hide(0.8, 0.1, 0.3), 3, size=15, running=True),
    "running_unseen": Scenario(model(), FEW_SEEN, size=12, running=True),
    "running_background": Scenario(
        model(priors=BACKGROUND | BY_MEAN), ONE, hide(0.6, 0, 0.1), 3, size=15, running=True
    ),
    "running_groups": Scenario(
        GROUPS.replace(control=STEPS),
        always(SinglePairs(pairs=2, interviews=1)),
        hide(0.9, 0.1, 0.3),
        3,
        size=24,
        running=True,
    ),
    "effects": Scenario(model(effects=EFFECTS), ONE, hide(0.8, 0.2, 0.2), 3, size=12),
    "effects_unseen": Scenario(model(effects=EFFECTS[::2], covariates=COVARIATES), UNSEEN),
    "running_effects": Scenario(
        HOUSEHOLDS.replace(effects=EFFECTS, control=STEPS),
        ONE,
        hide(0.9, 0.1, 0.3),
        3,
        size=24,
        running=True,
    ),
    "running_covariates": Scenario(
        model(covariates=COVARIATES), ONE, hide(0.5, 0.2, 0.2), 3, size=12, running=True
    ),
    "forgetting": Scenario(
        model(priors=RECALL), FOUR, report(1.0, hide(0.8, 0.2, 0.2), 0.3), 3, size=12
    ),
    "traced": Scenario(model(priors=RECALL), ONE, hide(0.5, 0.1, 0.1), 3, size=12, traced=True),
    "traced_among_cases": Scenario(
        model(priors=RECALL, traced_among_cases=True), ONE, hide(0.8, 0.1, 0.1), 3, 14, traced=True
    ),
    "running_among_cases": Scenario(
        HOUSEHOLDS.replace(
            priors=HOUSEHOLDS.priors.replace(**RECALL), most_contacts=2, traced_among_cases=True
        ),
        FOUR,
        hide(0.5, 0.1, 0.3),
        3,
        size=15,
        traced=True,
        running=True,
    ),
    "traced_sparse": Scenario(
        model(3, SPARSE | RECALL), ONE, hide(0.2, 0.1, 0.1), 6, size=40, by_series=True, traced=True
    ),
    "capped": Scenario(model(most_contacts=2), FOUR, hide(0.5, 0.1, 0.1), 3, size=12),
    "running_lists": Scenario(
        HOUSEHOLDS.replace(
            priors=HOUSEHOLDS.priors.replace(**RECALL), most_contacts=2, effects=EFFECTS[:2]
        ),
        FOUR,
        hide(0.5, 0.1, 0.3),
        3,
        size=21,
        running=True,
    ),
    "degree_biased": Scenario(model(sampled_by="degree"), FOUR, hide(0.5, 0.1, 0.1), 3, size=12),
    "recruited": Scenario(model(sampled_by="recruitment"), TWO, hide(0.5, 0.1, 0.1), 3, size=12),
    "running_recruited": Scenario(
        HOUSEHOLDS.replace(priors=HOUSEHOLDS.priors.replace(**RECALL), sampled_by="recruitment"),
        TWO,
        hide(0.5, 0.1, 0.3),
        3,
        size=12,
        running=True,
    ),
    "counts": Scenario(model(), FOUR, hide(0.5, 0.1, 0.1), 3, size=12, counted=True),
    "counts_of_most": Scenario(
        GROUPS.replace(effects=EFFECTS, infector_reports=0.7, most_contacts=1),
        always(designs.Ego(n=7)),
        report(0.7, hide(0.8, 0.2, 0.2), 0.3),
        3,
        counted=True,
    ),
    "counts_recruited": Scenario(
        model(sampled_by="recruitment"),
        TWO,
        report(1.0, hide(0.5, 0.1, 0.1), 0.3),
        3,
        size=12,
        counted=True,
    ),
    "counts_forgotten": Scenario(
        model(priors=RECALL, sampled_by="recruitment"), TWO, hide(0.5, 0.1, 0.1), 3, counted=True
    ),
    "running_counts_by_degree": Scenario(
        model(2, COMMUNITIES, communities=True, sampled_by="degree"),
        FOUR,
        hide(0.5, 0.1, 0.3),
        3,
        size=12,
        counted=True,
        running=True,
    ),
    "communities": Scenario(
        model(2, COMMUNITIES | {"bridging": 0}, communities=True),
        EGO,
        hide(0.5, 0.1, 0.1),
        3,
        size=15,
    ),
    "communities_groups": Scenario(
        model(2, COMMUNITIES, communities=True, covariates=same(home=1, club=-0.5)),
        always(SinglePairs()),
        report(1.0, hide(0.8, 0.2, 0.2), 0.3),
        3,
        size=12,
    ),
    "bridging": Scenario(
        model(3, COMMUNITIES | {"bridging": netlab.Uniform(lower=0, upper=5)}, communities=True),
        FOUR,
        size=12,
    ),
    "communities_lists": Scenario(
        model(2, COMMUNITIES | RECALL | {"bridging": 0}, communities=True), FOUR, size=12
    ),
    "communities_unseen": Scenario(model(2, COMMUNITIES, communities=True), FEW_SEEN, size=12),
    "running_communities": Scenario(
        model(2, COMMUNITIES | RECALL, communities=True, effects=EFFECTS),
        FOUR,
        hide(0.5, 0.1, 0.3),
        3,
        size=15,
        running=True,
    ),
    "on_r0": Scenario(model(3, ON_R0), ONE, hide(0.8, 0.1, 0.5), 3, size=12),
    "on_r0_sparse": Scenario(
        model(3, ON_R0 | {"R0": netlab.Uniform(lower=1, upper=2)}, covariates=same(home=2)),
        NOBODY,
        hide(0, 0, 0.8),
        size=12,
    ),
    "on_r0_waits": Scenario(model(2, ON_R0, covariates=same(home=1)), EGO, hide(1, 0, 0), 3),
    "on_r0_communities": Scenario(
        model(2, COMMUNITIES | ON_R0, communities=True), ONE, hide(0.5, 0.1, 0.1), size=12
    ),
    "drift": Scenario(DRIFTING, ONE, hide(0.8, 0.1, 0.3), 3, size=15, running=True),
    "drift_control": Scenario(
        DRIFTING.replace(control=STEPS), ONE, hide(0.3, 0, 0), 3, size=15, running=True
    ),
    "drift_no_contacts": Scenario(
        DRIFTING.replace(classes=3), NOBODY, hide(0.8, 0, 0.3), 3, size=15, running=True
    ),
    "reported_no_contacts": Scenario(
        model(3, REPORTED | ON_R0), NOBODY, hide(0.8, 0, 0.5), 2, size=14
    ),
    "reported": Scenario(model(priors=REPORTED), TWO, hide(0.8, 0, 0.5), 2, size=14),
    "reported_reserve": Scenario(
        model(2, SPARSE | REPORTED), ONE, hide(0.8, 0, 0.5), 3, size=50, growth=0.3
    ),
    "late": Scenario(model(priors=LATE), ONE, hide(0.8, 0.2, 0.3), 2, size=14, running=True),
    "late_reserve": Scenario(
        DRIFTING.replace(priors=DRIFTING.priors.replace(**LATE), effects=EFFECTS[:1]),
        ONE,
        lambda data, *more: hide(0.8, 0, 0.3)(data, *more) if len(data.cases) < 20 else None,
        2,
        size=50,
        growth=0.2,
        dated=False,
        running=True,
    ),
    "late_selected": Scenario(
        model(priors=LATE | REPORTED, selection={"threshold": about(0.9, 0.2), "softness": 0.2}),
        hospital(softness=0.2, mild="unknown"),
        size=14,
        running=True,
    ),
    "asymptomatic": Scenario(model(priors=SILENT), TWO, hide(0.8, 0, 0.5), 2, size=14),
    "presymptomatic": Scenario(model(priors=BY_MEAN | EARLY), TWO, hide(0.5, 0, 0.5), 3, size=12),
    "nearly_all_reported": Scenario(model(priors={"reported": 0.93}), TWO, fewest_cases=8, size=20),
    "presymptomatic_timed": Scenario(
        model(1, {"latent_scale": about(0.2, 1), "presymptomatic": about(1, 0.7)}), TWO, size=3
    ),
    "presymptomatic_sir": Scenario(
        model(priors=EARLY, compartments="SIR"), TWO, hide(1, 0, 0.5), 3
    ),
    "running_every_way": Scenario(
        HOUSEHOLDS.replace(
            priors=HOUSEHOLDS.priors.replace(**REPORTED | LATE | SILENT | EARLY | RECALL)
        ),
        always(designs.WholeDays(design=designs.Ego(n=2))),
        hide(0.8, 0, 0.5),
        size=18,
        running=True,
    ),
    "tested": Scenario(model(priors=SILENT, tests=TESTS), ONE, hide(0.8, 0, 0.5), 2, size=12),
    "frailty": Scenario(model(priors=FRAIL), FOUR, hide(0.5, 0.1, 0.1), 3, size=12),
    "group_rates": Scenario(
        model(2, FRAIL, covariates=RATED), always(SinglePairs(4, 1)), hide(0.6, 0.2, 0.2), 3, 15
    ),
    "durations": Scenario(
        model(1, FRAIL | {"duration_exponent": netlab.Uniform(lower=0, upper=2)}),
        always(Everyone()),
        hide(0.5, 0.1, 0.1),
        3,
    ),
    "running_strengths": Scenario(
        model(2, FRAIL | RECALL, covariates=RATED[:1], effects=EFFECTS[:2], most_contacts=2),
        TWO,
        hide(0.5, 0.1, 0.3),
        3,
        size=21,
        running=True,
    ),
    "counts_strengths": Scenario(
        model(2, COMMUNITIES | FRAIL | CLOSER, communities=True, covariates=RATED[:1]),
        FOUR,
        hide(0.5, 0.1, 0.1),
        3,
        size=12,
        counted=True,
    ),
    "community_rates": Scenario(
        model(2, COMMUNITIES | CLOSER | RECALL, communities=True),
        FOUR,
        hide(0.5, 0.1, 0.3),
        3,
        size=15,
        running=True,
    ),
    "running_sir": Scenario(
        model(compartments="SIR"),
        always(designs.Ego(n=3, events=("infectious", "removed"))),
        hide(0, 0.2, 0.3),
        3,
        running=True,
    ),
    "running_sparse": Scenario(
        model(3, SPARSE), ONE, hide(0.5, 0, 0.1), 6, size=40, by_series=True, running=True
    ),
}
_WITH_SERIES = (
    "reported_infectors",
    "groups",
    "background_unseen",
    "running_effects",
    "forgetting",
    "sir",
    "reported_reserve",
)
SCENARIOS |= {
    f"{name}_by_network": dataclasses.replace(
        SCENARIOS[name], by_network=True, by_series=name in _WITH_SERIES
    )
    for name in (*_WITH_SERIES, "asymptomatic", "group_rates", "durations")
}
SCENARIOS["counts_by_series"] = dataclasses.replace(SCENARIOS["counts_forgotten"], by_series=True)
SCENARIOS["sparse_effects"] = Scenario(
    model(3, SPARSE | RECALL, effects=EFFECTS),
    FOUR,
    hide(0.2, 0, 0.1),
    6,
    size=40,
    by_series=True,
    running=True,
)
SCENARIOS["most_unseen_by_network"] = Scenario(
    model(), always(designs.Ego(n=3, times="sampled", status="sampled")), size=14, by_network=True
)

GROWING = Scenario(
    model(
        1,
        BY_MEAN
        | {
            "beta": about(0.12),
            "base_mean": netlab.Normal(mean=-2.9, sd=0.1),
            "base_precision": 100,
        }
        | {"latent_mean": about(5, 0.2), "latent_sd": about(2.5, 0.2)}
        | {"infectious_mean": about(5, 0.2), "infectious_sd": about(2.5, 0.2)},
    ),
    always(designs.Stopped(design=designs.Ego(n=5), after_case=30)),
    hide(1, 0, 0),
    fewest_cases=30,
)
"""For 2,000 people, seen at the 30th onset, with a fortnight of growth still to come."""
