"""What a fit is told of control, and what is scored when a design stops early."""

import numpy as np
import pytest

import netlab

EGO = {"kind": "ego", "n": 10}
SHORT = {"chains": 1, "draws": 40}


def stopped(after_case, design=EGO):
    return {"kind": "stopped", "design": design, "after_case": after_case}


def echo(data, model, rng):
    """Gives each step's start as its factor, and the cases so far for all that is to come."""
    starts = {f"control[{k}]": step.start for k, step in enumerate(model.control, start=1)}
    ahead = dict.fromkeys(["incubating", "forecast[7]", "forecast[14]"], len(data.cases))
    return {"beta": 1} | starts | ahead


def replays(population, design, model, count=12, **settings):
    study = netlab.Study(population=population, design=design, model=model, **settings)
    return [netlab.replay(study, {}, replicate) for replicate in range(1, count + 1)]


def test_the_start_of_control_is_on_the_axis_of_the_data(population):
    population["control"] = [{"after_case": 3, "delay": 0.25, "factor": 0.5}]
    design = {"kind": "whole_days", "design": EGO}
    for fit in replays(population, design, {"estimator": echo, "control": [{}]}):
        start, truth = fit.estimates.loc["control[1]", ["mean", "truth"]]
        assert truth == 0.5
        assert start == pytest.approx(np.sort(fit.outbreak.infectious)[2] + 0.25 + fit.mask.phase)
        assert np.floor(start - 0.25) == np.sort(fit.data.earliest[fit.data.cases, 1])[2]
    for fit in replays(population, design, {"estimator": echo, "control": [{"from": 1}]}, 2):
        assert fit.estimates.loc["control[1]", "mean"] == 1 + fit.mask.phase


def test_steps_keep_their_names_when_one_overtakes_another_or_never_comes(population):
    steps = [{"after_case": 12, "factor": 0.9}, {"from": 7, "factor": 0.6}]
    population |= {"control": steps, "min_cases": 1, "beta": 0.8}
    seen = set()
    for fit in replays(population, EGO, {"estimator": echo, "control": [{}, {}]}, 60):
        starts, end = fit.outbreak.control_times, fit.outbreak.removed[fit.outbreak.cases].max()
        acted = {
            f"control[{k + 1}]": [starts[k], steps[k]["factor"]] for k in (0, 1) if starts[k] < end
        }
        scored = fit.estimates.drop("beta")[["mean", "truth"]]
        assert scored.T.to_dict("list") == acted
        seen.add(tuple(sorted(acted, key=acted.get)))
    first, second = "control[1]", "control[2]"
    assert seen >= {(), (second,), (first, second), (second, first)}


def test_a_stopped_fit_is_told_only_of_steps_that_are_settled_and_none_is_scored(population):
    steps = [{"after_case": 3, "delay": 50, "factor": 0.5}, {"after_case": 5, "factor": 0.5}]
    told = []

    def note(data, model, rng):
        told.append([step.start for step in model.control])
        return echo(data, model, rng)

    model = {"estimator": note, "control": [{}, {}]}
    fits = replays(population | {"control": steps}, stopped(4), model)
    assert told == [[fit.outbreak.control_times[0]] for fit in fits]
    assert not any(fit.estimates.index.str.startswith("control").any() for fit in fits)


@pytest.mark.parametrize("design", [EGO, {"kind": "whole_days", "design": EGO}])
def test_a_forecast_is_scored_against_all_onsets_so_far_and_to_come(population, design):
    population |= {"latent": {"mean": 5, "sd": 2}, "min_cases": 1}
    fits = replays(population, stopped(4, design), {"estimator": echo}, 30)
    for fit in fits:
        if len(fit.outbreak.cases) < 4:
            assert fit.estimates.index.tolist() == ["beta"]
            continue
        now, truth = fit.data.as_of - fit.mask.phase + 1e-9, fit.estimates["truth"]
        exposed, onset = fit.outbreak.exposed, fit.outbreak.infectious
        assert truth["incubating"] == sum(exposed <= now) - len(fit.data.cases)
        assert truth["forecast[7]"] == sum(onset <= now + 7)
        assert truth["forecast[14]"] == sum(onset <= now + 14)
    assert {len(fit.estimates) for fit in fits} == {1, 4}


def test_a_plan_can_aim_at_a_forecast_if_a_design_stops(population):
    study = netlab.Study(population=population, design=EGO, model={"estimator": echo})
    options = {"parameter": "forecast[7]", "rmse": 99, "between": (3, 4), "progress": False}
    with pytest.raises(netlab.InputError, match="only while an outbreak runs"):
        netlab.plan(study, **options)
    early = study.replace(design=stopped(4, {"kind": "ego"}) | {"n": 3}, replicates=10)
    assert netlab.plan(early, jobs=1, **options).n == 3


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"control": [{}, {}]}, "the population has no step 2"),
        ({"control": [{"from": "1995-05-09"}]}, "no calendar"),
        ({"control": [{}, {"from": 3}]}, "start together"),
        ({"effects": [{"on": "contacts", "column": "staff"}]}, "Give population.shares"),
    ],
)
def test_a_model_that_no_outbreak_could_serve_is_refused(run, population, model, message):
    population["control"] = [{"from": 3, "factor": 0.5}]
    with pytest.raises(netlab.InputError, match=message):
        run(None, population=population, model=model | {"estimator": echo})


def test_a_study_file_states_and_sweeps_control_effects_and_shares(desk):
    desk.edit(
        "min_cases = 5",
        """
        shares = { vaccinated = [0.25, 0.5] }
        effects = [{ on = "susceptibility", column = "vaccinated", ratio = [0.3, 1] }]
        control = [{ after_case = 2, factor = 0.5 }]
        """,
    )
    desk.edit("{ shape = 8, scale = 0.25 }", "{ mean = 2, sd = 0.7 }")
    desk.edit("mine.py:noisy", "count.py:vaccinated")
    desk.edit("replicates = 6", "replicates = 1")
    (desk.folder / "count.py").write_text(
        "def vaccinated(data, model, rng):\n"
        "    has = model.effects[0].has(data.attributes)\n"
        "    return {'susceptibility_vaccinated': has.mean(), 'latent_mean': 0}\n"
    )
    desk.edit("[model]", '[model]\neffects = [{ on = "susceptibility", column = "vaccinated" }]')
    found = desk.run().estimates.set_index("parameter")
    ratios = found.loc["susceptibility_vaccinated"]
    assert len(ratios) == 12
    assert ratios["mean"].tolist() == ratios["population.shares.vaccinated"].tolist()
    assert ratios["truth"].tolist() == ratios["population.effects[1].ratio"].tolist()
    assert found.loc["latent_mean", "truth"].tolist() == pytest.approx([2] * 12)


@pytest.mark.filterwarnings("ignore::netlab.ConvergenceWarning")
def test_the_sampler_scores_a_renumbered_step_and_nothing_that_is_fixed(population):
    population["control"] = [
        {"after_case": 40, "factor": 0.9},
        {"from": 1, "factor": 0.8},
        {"from": 3, "factor": 0.4},
    ]
    model = {
        "control": [{}, {"factor": 0.8}, {}],
        "priors": {"latent_mean": 2, "latent_sd": 0.7},
    }
    own = {"infectious_mean": lambda p: 24 * p["infectious_shape"] * p["infectious_scale"]}
    [fit] = replays(population, EGO, model, 1, sampling=SHORT, estimands=own)
    assert len(fit.outbreak.cases) < 40
    scored, draws = fit.estimates, fit.posterior.parameters()
    assert [name for name in scored.index if name.startswith(("control", "lat"))] == ["control[3]"]
    assert scored.loc["control[3]", "truth"] == 0.4
    assert scored.loc["control[3]", "mean"] == pytest.approx(draws["control[2]"].mean())
    assert scored.loc["infectious_mean", "truth"] == 24


def test_an_estimand_keeps_a_name_that_netlab_took_later(run):
    own = {"latent_mean": lambda p: 24 * p["beta"]}
    scored = run(lambda data, model, rng: {"beta": 1}, estimands=own).estimates
    assert set(scored.query("parameter == 'latent_mean'")["truth"]) == {48}
