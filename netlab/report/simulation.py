"""One outbreak of a study, and each design's view of it, as files."""

from pathlib import Path

import numpy as np
import pandas as pd

from netlab.io.writers.export import write_outbreak
from netlab.io.writers.results import write_csv
from netlab.observation.data import EVENTS, ObservedData
from netlab.population.outbreak import Outbreak
from netlab.report.words import file_stem
from netlab.study.running.fitting import Job
from netlab.study.specification.labels import condition_table
from netlab.study.specification.study import Study


class Simulation:
    """The outbreak of one replicate in each population, and its data, by the folder they go to."""

    def __init__(self, study: Study, replicate: int) -> None:
        self.truths: dict[str, tuple[Outbreak, ObservedData]] = {}
        self.views: dict[str, tuple[str, ObservedData]] = {}
        views = list({each.view: each for each in study.conditions}.values())
        scenarios = list(dict.fromkeys(each.scenario for each in views))
        labels = condition_table([each.columns | {"model": ""} for each in views])["condition"]
        for condition, label in zip(views, labels, strict=True):
            job = Job.of(study, condition, replicate)
            number = scenarios.index(condition.scenario) + 1
            top = f"population-{number}/" if len(scenarios) > 1 else ""
            truth = self.truths.get(f"{top}truth")
            outbreak = truth[0] if truth else job.simulate()
            data = job.collect(outbreak).apply(outbreak)
            self.truths.setdefault(f"{top}truth", (outbreak, data))
            folder = top + file_stem(label)
            if folder in self.views or folder in self.truths:
                folder += f"-{len(self.views) + 1}"
            self.views[folder] = label, data

    def write(self, out: Path) -> dict[str, list[str]]:
        """Write the files, and return each design's arguments for `netlab fit`."""
        for folder, (outbreak, data) in self.truths.items():
            (out / folder).mkdir(parents=True, exist_ok=True)
            for name, table in _truth(outbreak, data).items():
                write_csv(table, out / folder / f"{name}.csv")
        return {
            label: write_outbreak(data, out / folder, overwrite=True)
            for folder, (label, data) in self.views.items()
        }


def _truth(outbreak: Outbreak, data: ObservedData) -> dict[str, pd.DataFrame]:
    """Under the ids that the designs' files use."""
    ids = np.array([*map(data.name, range(outbreak.size)), ""], dtype=object)  # -1 is nobody.
    times = {name: getattr(outbreak, name) for name in EVENTS}
    people = pd.DataFrame({"id": ids[:-1], **times}).replace(np.inf, np.nan)
    return {
        "parameters": pd.DataFrame(outbreak.truth().items(), columns=["parameter", "truth"]),
        "outbreak": people.assign(
            infector=ids[outbreak.infector],
            theta=outbreak.network.theta,
            expected_degree=outbreak.expected_degree,
        ),
        "network": pd.DataFrame(ids[outbreak.network.edges()], columns=["person", "contact"]),
    }
