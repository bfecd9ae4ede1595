from pathlib import Path

import numpy as np
import pytest

import netlab
from netlab.designs import registry
from netlab.report.design_words import instruction
from netlab.report.pages.findings import findings, recommendation
from netlab.report.pages.methods import methods
from netlab.report.pages.plan_words import planned
from netlab.study.running.fitting import Job
from netlab.study.specification.identity import describe

QUICK = {"jobs": 1, "progress": False}
EGO = {"kind": "ego", "n": 40, "events": "infectious"}
PLAIN = "interview 40 people chosen at random, and record the onset of every case"
SAID = [
    ({"kind": "contact_tracing", "recall": 0.6}, "trace the contacts of every case, finding 60%"),
    (
        {"kind": "forgetting", "design": "ego", "n": 5, "recall": 0.7, "false_names": 2},
        "remembered with probability 0.7, and false names that average 2 a list",
    ),
    (EGO, PLAIN),
    (EGO | {"n": 1, "seeds": "cases", "events": []}, "interview 1 case chosen at random"),
    (EGO | {"times": "sampled"}, "the onset of the cases among them"),
    (EGO | {"kind": "capped", "k": 5}, "to name at most 5 contacts each"),
    ({"kind": "most_named", "n": 9}, "9 people, each time whoever has been named most often"),
    ({"kind": "adaptive", "n": 30, "width": 2}, "up to 30 people in rounds of 10, chosen from"),
    (EGO | {"kind": "link_tracing", "budget": 60}, "contacts, for 1 wave, up to 60 people in all"),
    (EGO | {"kind": "respondent_driven"}, "recruit up to 3 contacts"),
    (EGO | {"kind": "degree_biased"}, "in proportion to their number of contacts"),
    (EGO | {"kind": "case_control"}, "from the rest, and record the onset and infector of every"),
    (EGO | {"kind": "cluster_sample", "by": "home"}, "everyone in each of 40 groups by home"),
    ({"kind": "hospital", "threshold": 2}, "admit the cases who are infectious for over 2 days"),
    ({"kind": "union", "designs": [EGO, EGO]}, f"{PLAIN}; and also {PLAIN}"),
    ({"kind": "counts_only", "design": EGO}, "numbers of contacts and no names"),
    ({"kind": "whole_days", "design": EGO}, f"{PLAIN}, with dates but no hours"),
    ({"kind": "non_response", "design": EGO, "rate": 0.2}, "with 20% refusing"),
    ({"kind": "lost_fields", "design": EGO, "rate": 0.1, "fields": "removed"}, "10% of the rec"),
    ({"kind": "stopped", "design": EGO, "after_case": 20}, "at the onset of case 20"),
    ({"kind": "stopped", "design": EGO, "delay": 2.5}, "2.5 days after the onset of case 1"),
    (
        {"kind": "household_study", "n": 9, "sera": 28},
        "sera from everyone on day 28 (positive from 14",
    ),
    (
        {"kind": "tested", "design": EGO, "swabs": [3, 9]},
        "swabs from 100% of people at times 3 and 9",
    ),
]


@pytest.mark.parametrize(("table", "phrase"), SAID)
def test_a_design_reads_as_an_instruction(table, phrase):
    settings = {key: value for key, value in table.items() if key != "kind"}
    assert phrase in instruction(describe(registry.make_design(table["kind"], settings)))


def test_an_answer_leaves_the_accuracy_of_tests_to_the_methods():
    design = describe(registry.make_design("household_study", {"n": 20, "swabs": [1, 7]}))
    assert instruction(design, brief=True) == (
        "enrol 20 households, with diaries of symptoms up to day 28, and swabs from everyone on "
        "days 1 and 7"
    )
    assert "sensitivity 0.8" in instruction(design)


def test_every_built_in_design_has_its_words():
    assert {table["kind"] for table, _ in SAID} == set(registry.BUILT_IN)


def overconfident_at_ten(data, model, rng):
    n = len(data.interviewed)
    mean, reach = 2 + rng.uniform(1, 1.1) / (1 + n), 0.01 if n == 10 else 9
    return {"beta": {"mean": mean, "lower": mean - reach, "upper": mean + reach}}


def test_the_recommendation_passes_over_a_design_that_loses_coverage(small_study):
    study = small_study(
        design={"kind": "ego", "n": [0, 5, 10]},
        model={"estimator": overconfident_at_ten},
        prices={"interview": 30, "status": 0},
        replicates=10,
    )
    text = recommendation(netlab.run_study(study, **QUICK))
    assert "can be trusted is to interview 5 people chosen at random" in text
    assert "It costs 150 on average" in text
    assert "not clearly" not in text
    plan = netlab.plan(study, parameter="beta", rmse=0.25, between=(0, 8), **QUICK)
    assert f"is to interview {plan.n} people chosen at random" in planned(plan)


def test_findings_do_not_call_unsure_what_the_paired_table_calls_clear(small_study, monkeypatch):
    def estimate(job, data, model, ranks):
        """Squared errors of 3 and 7 in turn against 1: a difference of 4 ± 0.89, so p = 0.007."""
        n = len(data.interviewed)
        return {"beta": 2 + np.sqrt(1 + (n - 1) / 100 if n else 3 + 4 * (job.replicate % 2))}

    monkeypatch.setattr(Job, "estimate", estimate)
    study = small_study(design={"kind": "ego", "n": list(range(6))}, replicates=6)
    assert "Taken alone that difference is clear" in findings(netlab.run_study(study, **QUICK))[0]


def test_the_methods_state_the_population_the_designs_and_the_model(monkeypatch):
    monkeypatch.setattr(Job, "estimate", lambda *_: {"R0": 1})
    monkeypatch.setattr("netlab.inference.fit.compile_sampler", lambda *_: None)
    effect = {"on": "susceptibility", "column": "vaccinated"}
    study = netlab.Study(
        population={
            "network": {"kind": "bernoulli", "size": 60, "mean_degree": 4},
            "beta": [0.5, 1],
            "latent": {"shape": 4, "scale": 0.5},
            "infectious": {"mean": 3, "sd": 1.5},
            "groups": [{"name": "household", "size": 4, "p": 0.8}],
            "shares": {"vaccinated": 0.5},
            "effects": [effect | {"ratio": 0.3}],
            "control": [{"after_case": 5, "delay": 2, "factor": 0.4}],
            "min_cases": 5,
        },
        design=[EGO, EGO | {"n": 0}],
        model={
            "classes": 1,
            "control": [{}],
            "effects": [effect],
            "priors": {"beta": 0.5},
            "disease": "flu",
        },
        replicates=2,
        seed=3,
    )
    text = methods(netlab.run_study(study, **QUICK))
    for phrase in (
        f"2 outbreaks for each design with netlab {netlab.__version__} (seed 3)",
        "population of 60 people",
        "a household of 4, within which a pair met with probability 0.8",
        "latent period with mean 2 and sd 1 days",
        "multiplied susceptibility by 0.3",
        "From 2 days after the onset of case 5, control multiplied transmission by 0.4",
        "(1) beta=0.5; (2) beta=1.",
        f"(1) {PLAIN}; (2) interview nobody",
        "1 degree class, the published periods of influenza, an effect of vaccinated on",
        "susceptibility, 1 step of control",
        "Of 8 fits, 0 failed",
    ):
        assert phrase in text


def test_the_methods_state_a_population_as_it_was_stated():
    network = {"size": 60, "communities": 3, "mean_degree": 6, "degree_sd": 3, "within": 0.7}
    population = {"network": network | {"kind": "communities"}, "infectious": {"mean": 2}}
    study = netlab.Study(
        population=population | {"R0": 1.5, "dispersion": 1},
        design=EGO,
        model={"estimator": overconfident_at_ten},
        replicates=1,
    )
    text = methods(netlab.run_study(study, **QUICK))
    assert "had 6 contacts each on average (sd 3), 70% of them in their own community." in text
    assert "R₀ = 1.5, a dispersion k of 1 and a Gamma infectious period with mean 2 days." in text


def test_a_store_of_the_first_release_has_its_methods():
    results = netlab.Results.open(Path(__file__).parents[1] / "fixtures/study_of_r0_format_1")
    assert "We simulated 10 outbreaks for each design" in methods(results)
