"""All the checks of a fit."""

import dataclasses
from functools import partial
from typing import TYPE_CHECKING, cast

import numpy as np
import pandas as pd

from netlab._base.arrays import Floats
from netlab._base.errors import InputError
from netlab._base.streams import stream
from netlab.analysis import households
from netlab.analysis.checks import curve, network
from netlab.analysis.checks.priors import check_priors
from netlab.analysis.checks.replicates import Replicates
from netlab.analysis.checks.reports import check_reports
from netlab.analysis.checks.strength import check_strength
from netlab.analysis.checks.verdict import Check

if TYPE_CHECKING:
    from netlab.inference.posterior import Posterior


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Checks:
    """What `check_fit` found.

    Attributes:
        table: By `check`, its `verdict` ("pass", "fail" or "not-checked") and its `detail`.
        doubtful: The parameters whose estimates come from their priors more than from the data.
    """

    table: pd.DataFrame
    doubtful: tuple[str, ...]
    _posterior: "Posterior"
    _replicates: Replicates | None
    _final_sizes: tuple[Floats, Floats] | None = None

    @property
    def failed(self) -> list[str]:
        """The names of the checks that failed."""
        return list(self.table.index[self.table["verdict"] == "fail"])

    def __repr__(self) -> str:
        return "\n".join(
            f"{name}: {verdict}. {detail}" for name, verdict, detail in self.table.itertuples()
        )


def check_fit(posterior: "Posterior", *, seed: int | None = None) -> Checks:
    """Check a fit against its data.

    The checks are `unfinished`, `curve`, `clustering`, `degrees`, `naming`, `strength` and `prior`,
    with `burst` in a running outbreak and `reports` where they come late. In a household study they
    are `final_sizes` and `prior`. A pass says that this one fault was not found. The default `seed`
    is that of the fit.

    >>> import netlab
    >>> times = [[0.0, 1.0, 3.0], [2.0, 2.5, 4.0]]
    >>> data = netlab.ObservedData(status=[1, 1], earliest=times, latest=times)
    >>> netlab.check_fit(netlab.fit(data, netlab.Model(classes=1))).table["verdict"]["curve"]
    'not-checked'
    """
    seed = (posterior.seed or 0) if seed is None else seed
    if seed not in posterior._checks:
        posterior._checks[seed] = _check(posterior, stream(seed, "checks"))
    return cast(Checks, posterior._checks[seed])


def _check(posterior: "Posterior", rng: np.random.Generator) -> Checks:
    if posterior.data.households is not None:
        sizes, (prior, doubtful) = (
            households.final_sizes(posterior, rng),
            households.check_priors(posterior),
        )
        table = pd.DataFrame([households.check_final_sizes(*sizes), prior]).set_index("check")
        return Checks(table, doubtful, posterior, None, sizes)
    replicates, running = None, posterior.data.as_of is not None
    if not (obstacle := curve.obstacle(posterior)):
        try:
            replicates = Replicates.of(posterior, rng, partial(curve.is_settled, running=running))
        except InputError as error:
            obstacle = f"No outbreak could be simulated. {error}"
    if replicates is None:
        ending, shape = (Check(name, "not-checked", obstacle) for name in ("unfinished", "curve"))
    else:
        ending = curve.check_ending(replicates)
        shape = curve.check_curve(replicates, running=running)
    if shape.verdict == "fail" and not posterior.model.drift:
        shape = shape._replace(detail=f"{shape.detail} If the date is not known, set drift = true.")
    if running:
        ending = Check("unfinished", "pass", "The fit allows for cases still to come.")
    prior, doubtful = check_priors(posterior)
    clustering, degrees = network.check_clustering(posterior, rng), network.check_degrees(posterior)
    if clustering.verdict == degrees.verdict == "fail":
        first = " But mend `degrees` first: people with many contacts also share many."
        clustering = clustering._replace(detail=clustering.detail + first)
    naming = network.check_naming(posterior)
    found = [ending, shape, clustering, degrees, naming, check_strength(posterior), prior]
    if "forecast" in posterior.draws:
        found.insert(2, curve.check_burst(posterior))
    if "nowcast" in posterior.draws:
        found.insert(2, check_reports(posterior.data, rng))
    return Checks(pd.DataFrame(found).set_index("check"), doubtful, posterior, replicates)
