"""Whom to interview or test next, and a fit that starts from yesterday's."""

import dataclasses
import itertools
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import signal, special, stats
from verification import narrowing, worlds

import netlab
from netlab import cli
from netlab.analysis.asking import gains, people
from netlab.analysis.asking.answers import Answers, States
from netlab.inference.run import ensemble, sampler, states

pytestmark = pytest.mark.filterwarnings("ignore::netlab.ConvergenceWarning")

SHORT = netlab.Sampling(chains=2, draws=100)
STATED = {"communities": False, "drift": False}
PLAIN = netlab.Model(classes=2, **STATED)
POPULATION = netlab.Population(
    network={"kind": "classes", "sizes": [45, 5], "gamma": [-1.9, 0.6]},
    beta=1.5,
    latent={"mean": 2, "sd": 0.7},
    infectious={"mean": 1, "sd": 0.5},
    min_cases=20,
)


@pytest.fixture(scope="module")
def outbreak():
    return netlab.simulate(POPULATION)


@pytest.fixture(scope="module")
def posterior(outbreak):
    return netlab.fit(netlab.observe(outbreak, netlab.designs.Ego(n=6)), PLAIN, sampling=SHORT)


ONSET, REMOVAL = np.array([(0, 2), (0.6, 2.2), (1.5, 3.5), (2.1, 2.4), *[(np.inf, np.inf)] * 2]).T
GAMMA, WEIGHTS, LOG_SD = (-1, 0.6), (0.6, 0.4), 0.8


def exact_gain(name, asked):
    """Var E[quantity | answers] / Var quantity, over all networks of six people, and classes."""
    one, other = np.triu_indices(6, 1)
    edges = (np.arange(2**15)[:, None] >> np.arange(15)) & 1
    network = np.zeros((len(edges), 6, 6), dtype=bool)
    network[:, one, other] = network[:, other, one] = edges
    tau = np.maximum(np.minimum(ONSET, REMOVAL[:4, None]) - ONSET[:4, None], 0)
    is_live = (ONSET[:, None] < ONSET) & (ONSET < REMOVAL[:, None])  # noqa: SIM300
    trees = (network & is_live).sum(axis=1)[:, 1:4].prod(axis=1)
    beta = np.exp(LOG_SD * (scores := np.linspace(-5, 5, 41)))
    escape = np.exp(-(network[:, :4] * tau).sum(axis=(1, 2))[:, None] * beta)
    by_beta = stats.norm.pdf(scores) * beta**3 * escape
    classes = np.array(list(itertools.product(range(2), repeat=6)))
    p = special.expit(np.take(GAMMA, classes[:, one]) + np.take(GAMMA, classes[:, other]))
    by_class = np.exp(edges @ np.log(p).T + (1 - edges) @ np.log1p(-p).T)
    by_class *= np.take(WEIGHTS, classes).prod(axis=1)
    weight = trees * by_beta.sum(axis=1) * by_class.sum(axis=1)
    weight /= weight.sum()
    given, values = (by_beta, beta) if name == "beta" else (by_class, p.sum(axis=1) / 3)
    mean, square = (given @ values**k / given.sum(axis=1) for k in (1, 2))
    seen = np.isin(one, asked) | np.isin(other, asked)
    answer = edges[:, seen] @ 2 ** np.arange(seen.sum())
    total, chance = np.bincount(answer, weight * mean), np.bincount(answer, weight)
    explained = (total[chance > 0] ** 2 / chance[chance > 0]).sum() - (weight @ mean) ** 2
    return explained / (weight @ square - (weight @ mean) ** 2)


def test_gains_agree_with_an_enumeration_of_the_answers(monkeypatch):
    monkeypatch.setattr(states, "MOST_STATES", 2000)
    times, is_case = np.column_stack([ONSET, ONSET, REMOVAL]), np.isfinite(ONSET)
    data = netlab.ObservedData(is_case * 1, np.where(is_case[:, None], times, -np.inf), times)
    priors = {"gamma": GAMMA, "weights": WEIGHTS, "infectious_shape": 2, "infectious_scale": 1}
    priors["beta"] = netlab.LogNormal(log_mean=0, log_sd=LOG_SD)
    model = netlab.Model(classes=2, compartments="SIR", priors=priors, **STATED)
    fit = netlab.fit(data, model, sampling=netlab.Sampling(chains=1, draws=2000), jobs=1)
    for name in ("beta", "mean_degree"):
        advice = netlab.whom_to_interview(fit, name, 3)
        found = [*advice.table["gain"], advice.gain_of_everyone]
        exact = [exact_gain(name, asked) for asked in (*np.tril(advice.people + 1) - 1, range(6))]
        # A squared correlation g from n draws has the standard error 2 (1 - g) √(g / n).
        error = (
            2 * (1 - np.array(exact)) * np.sqrt(exact / fit.summary(name)["ess_bulk"].to_numpy())
        )
        assert (np.abs(np.subtract(found, exact)) < 3 * error).all(), (found, exact)


@pytest.mark.parametrize("memory", [0, 0.9])
def test_a_gain_allows_for_chance_as_the_answer_itself_mixes(memory):
    """The quantity mixes slowly, and makes up a fifth of an answer's variance."""
    rng, one = np.random.default_rng(0), np.zeros(1, dtype=int)
    layout = SimpleNamespace(free=one + 1, rows=one, columns=one)
    nothing = {"noise": np.zeros((1, 1, 1)), "weights": np.zeros((1, 1, 1))}
    answers = SimpleNamespace(
        states=SimpleNamespace(layout=layout), shared=np.zeros((1, 1)), **nothing
    )

    def series(memory):
        found = signal.lfilter([1], [1, -memory], rng.normal(size=900))[100:]
        return (found - found.mean()) / found.std()

    found, ess = [], 800 / 19
    for _ in range(600):
        target = series(0.9)
        means = (0.2**0.5 * target + 0.8**0.5 * series(memory))[:, None, None]
        found += list(gains._choose(answers, means, target, 0, ess, n=1)[1])
    slow, error = 1 if memory else 0.2, 3 * stats.sem(found)  # Chance explains at most slow / ESS.
    assert 0.2 - slow / ess - error < np.mean(found) < 0.2 + error


def exact_gain_for_superspreaders(size, gamma, share, asked, rng, count=2000):
    """Without an outbreak: answers are drawn, and all ways to deal the classes are weighed."""
    classes = np.array(list(itertools.product(range(2), repeat=size)))
    prior = np.take([1 - share, share], classes).prod(axis=1)
    theta = np.take(gamma, classes)
    p = special.expit(theta[:, :, None] + theta[:, None]) * (1 - np.eye(size))
    is_high = p.sum(axis=2) >= 3 * p.sum(axis=2).mean(axis=1, keepdims=True)
    p = p[:, *np.nonzero(np.triu(np.ones((asked, size)), 1))]
    edges = rng.random((count, p.shape[1])) < p[rng.choice(len(prior), count, p=prior)]
    log_weight = edges @ special.logit(p).T + np.log1p(-p).sum(axis=1) + np.log(prior)
    before, after = prior @ is_high, special.softmax(log_weight, axis=1) @ is_high
    return 1 - (after * (1 - after)).sum(axis=1).mean() / (before * (1 - before)).sum()


def advice_on_superspreaders(size, gamma, share):
    """With known classes, and one case who tells nothing."""
    times = np.array([[0, 0, 1], *[[np.inf] * 3] * (size - 1)])
    data = netlab.ObservedData(
        np.isfinite(times[:, 0]) * 1, np.where(times < np.inf, times, -np.inf), times
    )
    priors = {"gamma": gamma, "weights": (1 - share, share), "beta": 1e-6}
    priors |= {"infectious_shape": 2, "infectious_scale": 1}
    model = netlab.Model(classes=2, compartments="SIR", priors=priors, **STATED)
    fit = netlab.fit(data, model, sampling=netlab.Sampling(chains=1, draws=400), jobs=1)
    return netlab.whom_to_interview(fit, "superspreaders", 3)


@pytest.mark.parametrize(("gamma", "share"), [((-2, 2), 0.2), ((-1.6, 1), 0.08)])
def test_no_more_is_promised_about_superspreaders_than_bayes_rule_gives(gamma, share):
    """Counts leave out who named whom, which among twelve people is much of the evidence."""
    advice, rng = advice_on_superspreaders(12, gamma, share), np.random.default_rng(0)
    exact = [exact_gain_for_superspreaders(12, gamma, share, asked, rng) for asked in (3, 12)]
    found = [advice.table["gain"].iloc[-1], advice.gain_of_everyone]
    assert (np.less(0, found) & np.less(found, np.multiply(exact, 1 + narrowing.APPROXIMATE))).all()


def test_interviewing_everyone_tells_whether_the_hubs_are_few_enough_to_be_superspreaders():
    """Hubs have about 30 contacts and others 5, so all lists together leave no doubt.

    But 14 hubs have three times the mean, and 15 do not.
    """
    advice = advice_on_superspreaders(70, (-3, 2.2), 0.24)
    assert advice.gain_of_everyone == pytest.approx(1, rel=narrowing.APPROXIMATE)


@pytest.mark.parametrize(
    "scenario",
    [
        "running_lists",
        "communities_groups",
        "covariates",
        "running_among_cases",
        "drift",
        "asymptomatic",
        "running_every_way",
    ],
)
def test_the_chances_of_contact_are_those_of_the_sampler(scenario):
    """Each stored hazard is the sum of the sources' terms, as they are worked out here."""
    world = worlds.SCENARIOS[scenario].world(15, np.random.default_rng(0))
    fit = netlab.fit(world.data, world.model, sampling=netlab.Sampling(chains=1, draws=10), jobs=1)
    layout = people.Layout.of(fit, fit._states, np.ones(15, dtype=bool), np.random.default_rng(0))
    stored, shares = States(fit, fit._states, layout), []
    for state in range(stored.count):
        meeting = stored.meeting(state)
        q = np.einsum("rk,rkc->rc", stored.classes(state)[stored.row], stored.q(state, meeting))
        hazard, exposed = (
            stored.by_unit(stored.stored[n][state], np.inf) for n in ("hazard", "exposed")
        )
        has_source = np.isfinite(hazard + exposed)
        shares += list((meeting.inward * q).sum(axis=1)[has_source[stored.row]])
        shares += list((meeting.outward * q).sum(axis=0)[has_source[stored.column]])
    assert len(shares) > 20
    np.testing.assert_allclose(shares, 1, rtol=1e-3)


def test_someone_at_random_is_an_unlisted_case_no_more_often_than_anyone(monkeypatch):
    """A fit keeps those cases in a few people, who stand for a whole cohort."""
    monkeypatch.setattr(netlab.Posterior, "converged", True)
    town = netlab.Population(
        network={"kind": "bernoulli", "size": 400, "mean_degree": 4},
        beta=0.6,
        infectious={"mean": 2, "sd": 1},
        min_cases=30,
    )
    field = {"reported": 0.6, "stop": {"after_case": 15}}
    data = netlab.observe(netlab.simulate(town), netlab.designs.Ego(n=0), fieldwork=field)
    model = netlab.Model(classes=1, compartments="SIR", priors={"reported": 0.6}, **STATED)
    fit = netlab.fit(data, model, sampling=netlab.Sampling(chains=1, draws=30), jobs=1)
    reserve = fit._states["person"][fit._states["stands_for"] >= 0].to_numpy()
    layout = people.Layout.of(fit, fit._states, np.ones(400, dtype=bool), np.random.default_rng(0))
    [row] = np.flatnonzero(layout.free > 1)
    assert len(reserve) > 0
    assert (layout.free[row], layout.free.sum(), layout.row_weight.sum()) == (385, 400, 400)
    # Each contact of a listed case with anyone else is named as often from either end.
    named = Answers.of(States(fit, fit._states, layout)).named[0]
    is_case, of_case = np.isin(layout.columns, data.cases), np.isin(layout.rows, data.cases)
    assert 385 * named[row, is_case].sum() == pytest.approx(named[of_case][:, ~is_case].sum(), 1e-3)
    assert len(set(netlab.whom_to_interview(fit, "R0", 30).people)) == 30
    update = netlab.fit(data, model, sampling=SHORT, earlier=fit)
    assert update.parameters()["unlisted"].mean() > 0


def test_states_belong_to_their_draws_however_a_run_is_thinned(outbreak, monkeypatch):
    monkeypatch.setattr(sampler, "DRAWS_KEPT", 45)
    monkeypatch.setattr(ensemble, "BATCH_WORK", 3_700)
    monkeypatch.setattr(states, "MOST_STATES", 50)
    sampling = netlab.Sampling(chains=2, ess=80, r_hat=1.0001, max_sweeps=700)
    fit = netlab.fit(netlab.observe(outbreak, netlab.designs.Ego(n=6)), PLAIN, sampling=sampling)
    kept = fit._states
    assert 24 <= kept.sizes["state"] <= 50
    betas = fit.parameters()["beta"][kept["chain"], kept["draw"]]
    assert np.array_equal(betas, kept["value"].sel(parameter="beta"))


def test_the_hubs_are_chosen_and_nobody_twice_or_against_their_will(outbreak, posterior):
    advice = netlab.whom_to_interview(posterior, "beta", 5, price=40)
    assert outbreak.network.degree[advice.people].mean() > 2 * outbreak.network.degree.mean()
    assert advice.table["gain"].is_monotonic_increasing
    assert advice.table["gain"].iloc[-1] < advice.gain_of_twice <= advice.gain_of_everyone < 1
    assert "These 5 interviews, for 200, should narrow" in advice.verdict()
    rest = netlab.whom_to_interview(posterior, "superspreaders", 50, exclude=advice.table["id"])
    assert sorted([*advice.people, *rest.people, *posterior.data.interviewed]) == list(range(50))


def test_those_who_cannot_be_asked_never_crowd_out_those_who_can(posterior, monkeypatch):
    monkeypatch.setattr(people, "MOST_ROWS", 6)
    left = np.setdiff1d(range(50), posterior.data.interviewed)[:4]
    exclude = map(posterior.data.name, np.setdiff1d(range(50), left))
    advice = netlab.whom_to_interview(posterior, "superspreaders", 4, exclude=exclude)
    assert sorted(advice.people) == list(left)


def test_a_sample_of_the_pairs_stands_for_all(posterior, monkeypatch):
    def names():
        is_free, rng = np.ones(50, dtype=bool), np.random.default_rng(seed)
        layout = people.Layout.of(few, few._states, is_free, rng)
        answers = Answers.of(States(few, few._states, layout))
        return np.einsum("srk,srk,r->", answers.chances, answers.means[..., 0], layout.row_weight)

    few, seed = dataclasses.replace(posterior, _states=posterior._states.isel(state=[0, 9])), 0
    whole, found = names(), []
    monkeypatch.setattr(people, "MOST_ROWS", 15)
    monkeypatch.setattr(people, "MOST_COLUMNS", 5)
    for seed in range(40):  # noqa: B007
        found.append(names())
    assert 0 < stats.sem(found) < 0.05 * whole
    assert abs(np.mean(found) - whole) < 4 * stats.sem(found)


@pytest.mark.parametrize("name", ["infectious_mean", "final_size"])
def test_a_quantity_that_no_interview_bears_on_gets_a_no(posterior, name):
    advice = netlab.whom_to_interview(posterior, name)
    assert advice.table.empty
    assert repr(advice) == f"No: further interviews would teach nothing about {name}."


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"parameter": "Beta"}, "Did you mean 'beta'"),
        ({"parameter": "forecast"}, "fitted as finished"),
        ({"n": 0}, "how many people"),
        ({"exclude": ["nobody"]}, "has the id nobody"),
        ({"exclude": map(str, range(50))}, "Nobody is left"),
        ({"price": -1}, "cannot be -1"),
    ],
)
def test_bad_requests_are_refused(posterior, options, message):
    with pytest.raises(netlab.InputError, match=message):
        netlab.whom_to_interview(posterior, **options)


def test_a_fit_of_an_earlier_release_says_how_to_refit():
    old = netlab.Posterior.load(Path(__file__).parent / "fixtures/posterior_format_2/posterior.nc")
    with pytest.raises(netlab.InputError, match=r"earlier release.*netlab fit.*--overwrite"):
        netlab.whom_to_interview(old, "beta")


def test_a_fit_from_an_earlier_one_is_the_same_posterior_after_less_warm_up(outbreak):
    def seen(n):
        mask = netlab.collect(outbreak, netlab.designs.Ego(n=0), fieldwork={"whole_days": True})
        return dataclasses.replace(mask, interviewed=np.arange(n)).apply(outbreak)

    sampling, lines = netlab.Sampling(ess=200, r_hat=1.03), []
    earlier = netlab.fit(seen(8), PLAIN, sampling=sampling)
    fresh = netlab.fit(seen(25), PLAIN, sampling=sampling)
    update = netlab.fit(seen(25), PLAIN, sampling=sampling, earlier=earlier, progress=lines.append)
    assert lines[0].startswith("30 sweeps: warming up")
    assert "sampling" in lines[1]
    one, other = (each.summary(["beta", "R0", "mean_degree"]) for each in (fresh, update))
    error = np.sqrt(one["sd"] ** 2 / one["ess_bulk"] + other["sd"] ** 2 / other["ess_bulk"])
    assert ((one["mean"] - other["mean"]).abs() < 4 * error).all()


def test_the_first_interviews_get_a_whole_warm_up(outbreak):
    """A fit without any steps in other coordinates, so its draws can teach nothing."""
    mask, lines = netlab.collect(outbreak, netlab.designs.Ego(n=0)), []
    earlier = netlab.fit(mask.apply(outbreak), PLAIN, sampling=netlab.Sampling(ess=100, r_hat=1.03))
    for interviews, is_short in ((0, True), (10, False)):
        data = dataclasses.replace(mask, interviewed=np.arange(interviews)).apply(outbreak)
        netlab.fit(data, PLAIN, sampling=SHORT, earlier=earlier, progress=lines.append)
        assert not any("afresh" in line for line in lines)
        assert lines[0].startswith("30 sweeps: warming up") == is_short
        lines.clear()


def test_chains_start_at_the_stored_states_whatever_the_order_and_the_clock(posterior):
    from netlab.inference.setup.carried import Earlier
    from netlab.inference.setup.problem import pose

    old = posterior.data.replace(ids=range(50), origin=pd.Timestamp("2020-03-05"))
    data = netlab.ObservedData(
        old.status[::-1],
        old.earliest[::-1] + 4,
        old.latest[::-1] + 4,
        interviewed=49 - old.interviewed,
        contacts=49 - old.contacts,
        ids=old.ids[::-1],
        origin=pd.Timestamp("2020-03-01"),
    )
    start = Earlier.of(dataclasses.replace(posterior, data=old), data)
    run = ensemble.Ensemble(pose(data, PLAIN), SHORT, np.random.default_rng(0), earlier=start)
    run.start()
    last, state = posterior._states.isel(state=-1), run.chains[-1].state
    places = list(run.problem.position.values())
    assert np.array_equal(state.value[places], last["value"][places])
    assert np.array_equal(state.gamma, last["gamma"])
    assert np.array_equal(state.member, last["member"].sel(person=49 - run.problem.tracked))


def test_another_outbreak_is_refused_and_a_corrected_row_is_not(outbreak, posterior):
    data = posterior.data
    others = {
        "missing, or have other times": netlab.observe(
            netlab.simulate(POPULATION, seed=1), netlab.designs.Ego(n=6)
        ),
        "contacts are missing": data.replace(contacts=[], interviewed=[]),
        "it had 50 people": netlab.ObservedData([1, 1], *[[[0, 1, 3], [2, 3, 4]]] * 2),
    }
    for message, other in others.items():
        with pytest.raises(netlab.InputError, match=f"not the outbreak.*{message}"):
            netlab.fit(other, PLAIN, earlier=posterior)
    later = data.latest + np.outer(np.arange(50) == data.cases[0], [0, 0, 0.5])
    corrected = data.replace(earliest=np.where(np.isfinite(later), later, -np.inf), latest=later)
    update = netlab.fit(corrected, PLAIN.replace(classes=1), sampling=SHORT, earlier=posterior)
    assert update.draws.sizes["class"] == 1


NAMES = ["Ana Silva", "Ben Okafor", "Cy Novak", "Di Huang", "Ed Moreau", "Flo Berg"]


def test_a_running_outbreak_from_day_to_day_without_a_name_in_any_result(
    tmp_path, monkeypatch, capsys
):
    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            cli.execute([str(each) for each in arguments])
        assert stop.value.code == 0
        return capsys.readouterr()

    def fit(rows, day, *more):
        onsets = [0.1, 2.2, 3.3, 4.4, 5.6, 6.5]
        cases = "".join(f"{NAMES[row]},{onsets[row]}\n" for row in rows)
        (tmp_path / "cases.csv").write_text("name,onset\n" + cases)
        options = ["--population", 40, "--contacts", "lists.csv", "--model", "model.toml"]
        return run("fit", "cases.csv", *options, "--as-of", day, "--out", "out", *more)

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(netlab.commands, "_fit_report", lambda posterior, out: out)
    monkeypatch.setattr(netlab.report.terminal, "show_checks", lambda out: None)
    monkeypatch.setattr(netlab.Posterior, "converged", True)
    Path("lists.csv").write_text("person,contact\nAna Silva,Ben Okafor\nAna Silva,Cy Novak\n")
    Path("model.toml").write_text(
        "classes = 1\ndrift = false\n[priors]\nrecall = 1\nreport_delay_mean = 0\n"
        "latent_mean = 2\nlatent_sd = 1\ninfectious_mean = 3\ninfectious_sd = 1\n"
    )
    short = ["--chains", 2, "--draws", 60, "--jobs", 1]
    fit(range(5), 6.0, *short)
    shown = run("next", "out", "--parameter", "mean_degree", "--n", 8).out
    table = pd.read_csv("out/next.csv")
    assert (table.columns[:2].tolist(), table["id"].nunique()) == (["id", "gain"], 8)
    assert table["reason"].str.startswith("Anyone without a row").any()
    run("next", "out", "--parameter", "forecast", "--exclude", ",".join(table["id"][:2]))
    assert not set(pd.read_csv("out/next.csv")["id"]) & set(table["id"][:2])
    assert "These tests should find" in run("next", "out", "--test", "--n", 3).out
    chances = netlab.Posterior.load("out/posterior.nc").people()["p_infected"]
    np.testing.assert_allclose(
        pd.read_csv("out/to_test.csv")["p_infected"], chances[5:].nlargest(3)
    )
    written = b"".join(p.read_bytes() for p in Path("out").iterdir() if p.name != "key.csv")
    assert not any(name.split()[1].encode() in written + shown.encode() for name in NAMES)

    said = fit(range(5, -1, -1), 7.0, *short, "--from", "out", "--overwrite").err
    assert "30 sweeps: warming up" in said
    assert not Path("out/next.csv").exists()


def test_a_household_study_is_refused_as_such(posterior):
    never = np.full((2, 3), np.inf)
    members = pd.DataFrame({"household": [0, 0], "index": [True, False]})
    data = netlab.ObservedData([1, 0], -never, never, households=members)
    with pytest.raises(netlab.InputError, match=r"whom to interview.*household study"):
        netlab.whom_to_interview(dataclasses.replace(posterior, data=data))
    with pytest.raises(netlab.InputError, match=r"earlier fit.*household study"):
        netlab.fit(data, earlier=posterior)
