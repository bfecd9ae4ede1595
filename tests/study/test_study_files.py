import networkx as nx
import numpy as np
import pandas as pd
import pytest

import netlab
from netlab import InputError


def two(data, model, rng):
    return {"beta": 2}


def labels(study):
    return [line.strip() for line in str(study).splitlines()[1:]]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("replicates", "replicats", "replicats: unknown key. Did you mean 'replicates'"),
        ("replicates = 6", "replicates = 0", "replicates: should be greater than 0"),
        ("replicates = 6", "replicates = 60000000", "limit is 10,000,000"),
        ("min_cases", "min_case", "population: min_case: unknown key. Did you mean 'min_cases'"),
        ("beta = 2", "beta = [2, -1]", "population: beta: should be greater than 0"),
        ("beta = 2", "beta = []", "beta is an empty list"),
        ("beta = 2", "beta = [2, 2.0]", "same value twice"),
        ('"classes"', '"clases"', '"file", "dataset" or "posterior"'),
        ("n = [0, 10]", "n = [0, 41]", r"design\[1\]: .*41.*40"),
        ("n = [0, 10]", "n = []", r"design\[1\]: n is an empty list"),
        ("n = [0, 10]", "n = [10, 10]", "'ego, n=10' is listed twice"),
        ("n = [0, 10]", "n = 1\ntime = 'sampled'", "time: unknown key. Did you mean 'times'"),
        ("n = 5", "n = 5\nmodels = 'nosy'", r"design\[2\]: there is no model 'nosy'.*'noisy'"),
        ('kind = "ego"', 'kind = "eggo"', "Did you mean 'ego'"),
        ('kind = "ego"', "", r"design\[1\]: kind is missing"),
        ("mine.py:FirstFew", "yours.py:FirstFew", "yours.py"),
        ("mine.py:noisy", "mine.py:nosy", "model: .*no function 'nosy'. Did you mean 'noisy'"),
        ("mine.py:noisy", "noisy", 'no estimator .*write "FILE.py:NAME"'),
        ("[model]", "[model]\nclases = 2", "model: clases: unknown key"),
        ("[model]", "[model]\nbase = 'absent.toml'", "model: Cannot read .*absent.toml"),
        ("[model]", "[sampling]\nchain = 2\n[model]", "sampling.chain: unknown key"),
        ("[model]", "[prices]\ninterview = -1\n[model]", "prices.interview"),
        ("[model]", "[estimands]\nx = 3\n[model]", "estimands.x"),
        ("[model]", "[model]\ncovariates = [{kind='same', columns='ward'}]", "table of people"),
        ("beta = 2", "beta = 1e-9\nmax_attempts = 3", "None of 3 outbreaks"),
    ],
)
def test_bad_input_is_refused_before_any_work(desk, old, new, message):
    desk.edit(old, new)
    with pytest.raises(InputError, match=message):
        desk.run()
    assert not desk.out.exists()
    assert not desk.lines("calls")


@pytest.mark.parametrize(
    "options", [{"jobs": 0}, {"shard": "0/2"}, {"shard": "3/2"}, {"shard": "1"}, {"shard": (1, 0)}]
)
def test_bad_options_are_refused(desk, options):
    with pytest.raises(InputError, match=next(iter(options))):
        desk.run(**options)
    assert not desk.out.exists()


def test_a_design_that_always_raises_is_refused_by_name(desk):
    desk.edit("field.contacts(person)", "field.contacts(person + 1000)", "mine.py")
    with pytest.raises(InputError, match=r"FirstFew.*contacts"):
        desk.run()
    assert not desk.out.exists()


def test_lists_are_swept_and_list_valued_settings_take_a_list_of_lists(population):
    population["network"]["gamma"] = [[-1.5, -0.5], [-2, 0]]
    population["latent"]["shape"] = np.array([4, 8])
    study = netlab.Study(population=population, design={"kind": "ego", "n": range(0, 20, 10)})
    found = {
        (c.scenario.population.network.gamma, c.scenario.population.latent.shape, c.arm.design.n)
        for c in study.conditions
    }
    assert found == {(g, s, n) for g in [(-1.5, -0.5), (-2, 0)] for s in (4, 8) for n in (0, 10)}
    assert labels(study)[-1] == "ego, n=10, network.gamma=[-2, 0], latent.shape=8"


def test_the_one_gamma_of_a_bernoulli_network_is_swept_by_a_plain_list(population):
    population["network"] = {"kind": "bernoulli", "size": 40, "gamma": [-1, -2]}
    study = netlab.Study(population=population, design={"kind": "ego", "n": 1})
    assert [each.scenario.population.network.gamma for each in study.conditions] == [-1, -2]


def test_populations_given_as_objects_are_told_apart(population):
    graphs = [nx.path_graph(9), nx.cycle_graph(9)]
    study = netlab.Study(
        population=population | {"network": graphs}, design={"kind": "ego", "n": 1}
    )
    assert labels(study) == ["ego, n=1, number=1", "ego, n=1, number=2"]
    one = netlab.Population(**population)
    study = netlab.Study(population=[one, one.replace(beta=3)], design={"kind": "ego", "n": 1})
    assert labels(study) == ["ego, n=1, beta=2", "ego, n=1, beta=3"]


def test_models_are_named_swept_and_matched_to_designs(desk):
    (desk.folder / "base.toml").write_text("classes = 7\ninfector_reports = 'ignored'")
    desk.edit("n = 5", "n = 5\nmodels = 'wide'\nlabel = 'mine'")
    desk.edit("n = [0, 10]", "n = 3")
    desk.edit(
        '[model]\nestimator = "mine.py:noisy"',
        "[[model]]\nclasses = [1, 2]\n[[model]]\nname = 'wide'\nbase = 'base.toml'\nclasses = 9",
    )
    study = netlab.Study.read(desk.file)
    assert labels(study) == [
        "ego, n=3, model=K1",
        "ego, n=3, model=K2",
        "ego, n=3, model=wide",
        "mine, n=5, model=wide",
    ]
    assert study.conditions[-1].analysis.model == netlab.Model(
        classes=9, infector_reports="ignored"
    )


def test_objects_and_tables_give_the_same_results(run, population):
    def contacts(data, model, rng):
        return {"mean_degree": len(data.contacts) + rng.random()}

    tables = run(contacts, {"kind": "ego", "n": [3, 10]})
    designs = [netlab.designs.Ego(n=3), netlab.designs.Ego(n=10)]
    objects = run(contacts, designs, population=netlab.Population(**population))
    pd.testing.assert_frame_equal(tables.estimates, objects.estimates)


def test_wrappers_around_different_designs_are_different_conditions(run):
    tables = [
        {"kind": "whole_days", "design": kind, "n": [2, 4]} for kind in ("ego", "degree_biased")
    ]
    conditions = run(two, tables, replicates=1).conditions
    assert conditions["design.kind"].tolist() == ["ego"] * 2 + ["degree_biased"] * 2
    assert conditions["n"].tolist() == [2, 4] * 2


def test_settings_show_their_defaults_and_never_shadow_a_result(run):
    class Odd:
        def __init__(self, width):
            self.width = width

        def collect(self, field, rng):
            field.cases()

    designs = [{"kind": "ego", "n": 2}, {"kind": "ego", "n": 2, "times": "sampled"}, Odd(3)]
    results = run(two, designs, replicates=1)
    assert results.condition_columns == ["design", "n", "times", "design.width", "model"]
    assert results.performance["times"].tolist()[:2] == ["all_cases", "sampled"]
    assert results.performance["design.width"].tolist()[2] == 3


def test_a_measured_network_is_read_beside_the_study_and_a_change_is_refused(desk):
    ring = "person,contact\n" + "".join(f"p{i},p{(i + 1) % 20}\n" for i in range(20))
    (desk.folder / "ring.csv").write_text(ring)
    desk.edit('"classes", sizes = [30, 10], gamma = [-1.5, -0.5]', '"file", file = "ring.csv"')
    estimates = desk.run().estimates
    assert set(estimates.loc[estimates["parameter"] == "mean_degree", "truth"]) == {2}
    (desk.folder / "ring.csv").write_text(ring + "p0,p10\n")
    with pytest.raises(InputError, match=r"population\.network"):
        desk.run()


def test_covariates_come_from_a_table_of_people_and_a_change_is_refused(desk):
    people = "id,ward\n" + "".join(f"p{i},{'AB'[i % 2]}\n" for i in range(40))
    (desk.folder / "people.csv").write_text(people)
    desk.edit(
        "min_cases = 5",
        """attributes = "people.csv"
        covariates = [{ kind = "same", columns = ["ward"], coefficient = [0, 2] }]""",
    )
    table = desk.run().estimates.query("parameter == 'mean_degree'")
    without, with_effect = table.groupby("population.covariates[1].coefficient")["truth"].mean()
    assert with_effect > 2 * without
    (desk.folder / "people.csv").write_text(people.replace("p0,A", "p0,B"))
    with pytest.raises(InputError, match=r"population\.attributes"):
        desk.run()
