"""The one rule that chooses a model. What the user states is never overridden."""

import dataclasses
import datetime
import math
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from netlab._base.errors import InputError, some
from netlab.analysis.checks.curve import BURST_REMEDY
from netlab.analysis.checks.reports import REMEDY
from netlab.analysis.lists import name_each_other
from netlab.defaults import timeline
from netlab.defaults.households import household_model, with_any_spread
from netlab.epidemiology.covariates import (
    COMMUNITY,
    MOST_GROUPINGS,
    MOST_PEOPLE_WITH_COVARIATES,
    Term,
)
from netlab.epidemiology.groups import mates
from netlab.epidemiology.priors import Gamma, LogNormal, Normal, Uniform
from netlab.inference.diseases import DISEASES
from netlab.inference.model import Model
from netlab.inference.parameters import MOST_BRIDGING, Covariate
from netlab.inference.setup.periods import onsets_of, usual_periods
from netlab.inference.state import INFECTIOUS
from netlab.observation.data import ESCAPED, ObservedData
from netlab.observing import asymptomatic, delays
from netlab.observing.catalogue import NEVER_LISTED, WAYS

MORE_CLASSES = 6
LARGE_GROUP = 10
"""Groups in which people have more mates than this hold circles of friends, and households not."""
IMPORTS = 0.3
"""The prior median of how many are infected from outside in a generation, where some must be."""
DAYS_IN_A_GENERATION, ALL_REPORTED = 6, 21
"""A list that was drawn up so many days after the cut-off is taken to be complete up to then."""
MOST_FOLLOWED = 20_000
CASE_PAIRS = 30
"""With so many pairs of cases in known contact, β rests on their times and not on the curve."""
OUT_OF_SIGHT = 0.1
"""How far off latent communities can be in a real network, as a log sd: in R0, and after tracing in
the contacts between people who were not asked. docs/defaults.md has the evidence."""
USUAL_EXPONENT, USUAL_STRENGTH = Uniform(lower=0, upper=2), Gamma(shape=2, rate=1.5)
USUAL_RATIO, USUAL_BRIDGING = (
    LogNormal(log_mean=0.7, log_sd=1),
    Uniform(lower=0, upper=MOST_BRIDGING),
)

_OF_SPREAD = ("dispersion", "top_fifth_share")
_OF_CONTACTS = ("beta", "serial_interval")
_OF_THE_PRESENT = ("not_yet_listed", "incubating", "unlisted", "forecast")
_OF_THE_START = ("R0", "R_control", "control", "beta", "drift", *_OF_SPREAD)
_BEARS_ON = {
    "reports": (*_OF_THE_PRESENT, *delays.WAY.parameters, "drift"),
    "burst": (*_OF_THE_PRESENT, "drift", "R0", "R_control", "beta", *_OF_SPREAD),
    "curve": ("R0", "R_control", "control", "beta", "serial_interval", *_OF_SPREAD),
    "clustering": ("R0", "R_control", "beta", "mean_degree", "serial_interval", *_OF_SPREAD),
    "degrees": ("R0", "R_control", *_OF_SPREAD),
    "naming": ("recall", "beta", "mean_degree"),
    "strength": ("R0", "R_control", "beta", "serial_interval"),
    "final_sizes": ("secondary_attack_rate", "contact_risk", "beta", "size_exponent"),
}
ON_CLUSTERED = (
    "On a clustered network, who spreads most turns on who bridges the groups, which the model "
    "does not learn. Each case's infector would show it directly."
)
ON_THE_START = (
    "The list does not show how the outbreak began, or who infected its first cases. The earlier "
    "cases would settle it, or --imported with those who were infected elsewhere."
)
ON_A_SHORT_LIST = (
    "The list covers under two generations, so sources that are not on it still cause many of the "
    "onsets. The earlier cases would settle it, or a later list."
)
ON_REPORTS = (
    "The fit fails the check 'reports': cases reach the list in batches or by weekday, so a "
    f"nowcast or a forecast would be too sure of itself. {REMEDY} To have the numbers all the "
    "same, state report_delay_mean under [priors]."
)
_WHY = {
    "reports": ON_REPORTS,
    "burst": f"The fit fails the check 'burst': the last onsets come too suddenly. {BURST_REMEDY}",
}


@dataclasses.dataclass(frozen=True)
class Choice:
    """The data and the model to fit next.

    Attributes:
        stated: The model as the user gave it.
        reasons: By setting, a sentence on what was chosen and why.
    """

    data: ObservedData
    model: Model
    stated: Model
    reasons: dict[str, str] = dataclasses.field(default_factory=dict)

    @classmethod
    def of(cls, data: ObservedData, model: Model) -> Self:
        """All that follows from the data before any fit."""
        if data.households is not None:
            chosen, reasons = household_model(data, model)
            return cls(data, chosen, model, reasons)
        if not len(data.cases):  # The fit says so.
            return cls(data, model, model)
        choice = cls(data, model, model)._with_ways()._with_removals()._with_periods()
        if not data.finished and data.as_of is None and timeline.seems_running(data, choice.model):
            choice = choice._as_running("onsets run to the end of the data")
        choice = choice._with_lists()._with_groups()._within_communities()._with_durations()
        return choice._with_imports()._with_drift()

    @property
    def checks(self) -> set[str]:
        """The checks that judge a setting which the user left open."""
        stated, data = self.stated, self.data
        if data.households is not None:
            return (
                set() if stated.priors._stated("infectious") & {"shape", "sd"} else {"final_sizes"}
            )
        is_open = {
            "unfinished": not data.finished and data.as_of is None,
            "curve": "drift" in stated.left_open(),
            "clustering": "communities" in stated.left_open(),
            "degrees": "classes" not in stated.model_fields_set,
            "naming": "recall" in self.reasons,
            "reports": "report_delay_mean" in self.reasons,
            "burst": "drift" in self.reasons,
        }
        is_open["strength"] = stated.priors.strength_sd is None and not self._is_whole
        return {check for check in is_open if is_open[check]}

    @property
    def _is_whole(self) -> bool:
        """Whoever states the classes, the communities and the drift has chosen all of it."""
        is_open = {"communities", "drift"}.intersection(self.stated.left_open())
        return "classes" in self.stated.model_fields_set and not is_open

    def after(self, failed: Sequence[str]) -> Self | None:
        """A better model for a fit that `failed` these checks, if there is one.

        One fault often fails several checks, so only the most specific is mended at a time.
        """
        mendable, model = self.checks.intersection(failed), self.model
        if "final_sizes" in mendable and (freer := with_any_spread(model)) is not None:
            why = "Cases may differ widely in their infectious periods, as the final sizes suggest."
            return dataclasses.replace(self, model=freer)._because("infectious_shape", why)
        if "unfinished" in mendable:
            return self._as_running("onsets do not thin out as in a finished one")._with_drift()
        is_free = model.priors.gamma is model.priors.weights is None
        if "clustering" in mendable and not model.communities and self._has_room_for_communities:
            why = "respondents share more contacts than a fit without them allows"
            choice = self._set("communities", True, f"People are in latent communities, as {why}.")
            choice = choice._within_communities()
            return choice._with_strengths() if "strength_sd" in self.reasons else choice
        if "degrees" in mendable and model.classes < MORE_CLASSES and is_free:
            why = f"numbers of contacts vary more than {model.classes} allow"
            return self._set(
                "classes", MORE_CLASSES, f"There are {MORE_CLASSES} classes, as {why}."
            )
        if "strength" in mendable and model.priors.strength_sd is None:
            return self._with_strengths()
        if "curve" in mendable and not model.drift:
            return self._drifting("constant transmission does not give this epidemic curve")
        return None

    def withheld(self, failed: Sequence[str]) -> dict[str, str]:
        """By family of parameters, why the last fit gives no estimate of it."""
        is_clustered = "communities" in self.reasons or (
            "covariates" in self.reasons and self._has_large_groups
        )
        found = dict.fromkeys(_OF_SPREAD * is_clustered, ON_CLUSTERED)
        if "imported" in self.reasons and self.data.as_of is not None:
            span = self.data.as_of - onsets_of(self.data)[0]
            is_short = span < 2 * usual_periods(self.data, self.model).generation
            found |= dict.fromkeys(_OF_THE_PRESENT * bool(is_short), ON_A_SHORT_LIST)
        for check in _BEARS_ON:
            if check in failed and check in self.checks:
                usual = f"The fit fails the check '{check}', and netlab has no better model."
                reason = _WHY.get(check, usual)
                spared = _OF_CONTACTS * (check == "curve" and self._times_contacts)
                found |= {name: reason for name in _BEARS_ON[check] if name not in spared}
        return found | dict.fromkeys(_OF_THE_START * ("imported" in self.reasons), ON_THE_START)

    def _set(self, setting: str, value: Any, reason: str) -> Self:
        model = self.model
        if setting in Model.model_fields:
            model = model.replace(**{setting: value})
        else:
            model = model.replace(priors=model.priors.replace(**{setting: value}))
        return dataclasses.replace(self, model=model)._because(setting, reason)

    def _because(self, setting: str, reason: str) -> Self:
        return dataclasses.replace(self, reasons=self.reasons | {setting: reason})

    def _with_ways(self) -> Self:
        """Allow for each way of observing that the data went through, and the model leaves open."""
        choice, data = self, self.data
        names = set(data.ways)
        if data.tests is not None and "reported" not in names | self.model.ways():
            positive = data.tests["person"][data.tests["positive"]]
            names |= {asymptomatic.WAY.name} if ESCAPED in data.status[positive] else set()
        for way in (WAYS[name] for name in WAYS if name in names):
            stated = vars(choice.model.priors)
            if stated[way.parameters[0]] is not None:
                continue
            if way is delays.WAY and not self._awaits_reports():
                continue
            priors = choice.model.priors.replace(**way.completed(stated, self._day))
            choice = dataclasses.replace(choice, model=choice.model.replace(priors=priors))
            choice = choice._because(way.parameters[0], way.words)
        is_open = "infector_reports" not in self.stated.model_fields_set
        if is_open and len(data.infectors) and choice.model.ways() & NEVER_LISTED:
            reason = "Named infectors are not used, as only listed cases can be named."
            choice = choice._set("infector_reports", "ignored", reason)
        return choice

    @property
    def _day(self) -> float:
        """About how long a day is. Times that are not dates go by the length of a generation."""
        if self.data.origin is not None:
            return 1.0
        model = self.model.spelt_out(self.data)
        return min(usual_periods(self.data, model).generation / DAYS_IN_A_GENERATION, 1.0)

    def _awaits_reports(self) -> bool:
        data = self.data
        if data.as_of is None:
            return False
        if data.listed_until and data.listed_until - data.as_of >= ALL_REPORTED * self._day:
            return False
        if data.size > MOST_FOLLOWED and (self.model.covariates or data.groups):
            raise InputError(
                "Reports may still come in, and with groups netlab can allow for that among at "
                f"most {MOST_FOLLOWED:,} people. If the list is complete, state "
                "report_delay_mean = 0 under [priors]; or else set --as-of back to when it was."
            )
        return True

    def _with_removals(self) -> Self:
        model, is_open = self.model, "late_removals" in self.model.left_open()
        if not (is_open and timeline.has_late_removals(self.data, model)):
            return self
        reason = (
            "A recorded removal is taken as the latest that the case was infectious, as removals "
            f"come too late for the serial interval of {model.disease}."
        )
        return self._set("late_removals", True, reason)

    def _with_periods(self) -> Self:
        data, stated = self.data, self.stated
        choice = dataclasses.replace(self, model=self.model.spelt_out(data))
        if periods := self.model.published_periods(data):
            sources = DISEASES[str(stated.disease)].sources
            return choice._because(
                "disease",
                f"The {' and '.join(periods)} period{'s are' if periods[1:] else ' is'} as "
                f"published for {stated.disease} ({sources}).",
            )
        is_timed = np.isfinite(data.latest - data.earliest)[data.cases].sum(axis=0) > 0
        is_known = stated.priors.states("latent") or stated.priors.states("infectious")
        is_known |= len(data.infectors) > 0 and self.model.infector_reports != "ignored"
        if is_timed[INFECTIOUS] and is_timed.sum() == 1 and not is_known:
            raise InputError(
                "Onsets alone cannot tell how long the latent and infectious periods are, and R0 "
                "turns on that. Name the disease with --disease, or as disease in the model "
                f"({', '.join(DISEASES)}). For another, give latent_mean, latent_sd, "
                "infectious_mean and infectious_sd under [priors] in a model file."
            )
        return choice

    def _as_running(self, why: str) -> Self:
        data = timeline.as_running(self.data)
        assert data.as_of is not None
        when = f"time {data.as_of:g}"
        if data.origin is not None:
            when = str((data.origin + datetime.timedelta(days=data.as_of - 1e-6)).date())
        reason = (
            f"The outbreak is fitted as still running at {when}, as {why}. If it is over, say "
            "--finished; if the data are from later, give that date with --as-of."
        )
        return dataclasses.replace(self, data=data)._because("as_of", reason)._with_ways()

    def _with_lists(self) -> Self:
        choice, data, stated = self, self.data, self.stated
        if stated.priors.recall is None and self.model.priors.recall is not None:
            choice = choice._because("recall", "Recall is estimated, as people forget contacts.")
        if stated.most_contacts is None and data.most_contacts:
            reason = f"Lists may leave people out, as they were cut at {data.most_contacts} names."
            choice = choice._set("most_contacts", data.most_contacts, reason)
        if stated.sampled_by is None and data.recruitment is not None and data.traced is None:
            reason = "Recruitment is modelled, as respondents brought in their own contacts."
            choice = choice._set("sampled_by", "recruitment", reason)
        may_be = "traced_among_cases" in stated.left_open() and data.counts is None
        if may_be and data.traced is not None and np.isin(data.traced, data.cases).all():
            reason = "Tracing is taken to cover only cases, as it found nobody else."
            choice = choice._set("traced_among_cases", True, reason)
        return choice

    def _with_groups(self) -> Self:
        choice, data = self, self.data
        if "covariates" not in self.stated.model_fields_set and (terms := group_terms(data)):
            names = some(term.name for term in terms)
            reason = f"People of one group may meet more often: {names}."
            choice = choice._set("covariates", terms, reason)
        if "clustering" in choice.checks and choice._has_large_groups and name_each_other(data):
            # After tracing, circles inside the groups bias the mean degree, and pass the check.
            reason = "People are also in latent communities, as respondents were found by tracing."
            if choice._has_room_for_communities:
                choice = choice._set("communities", True, reason)
        return choice

    def _within_communities(self) -> Self:
        """Real clustering has more levels than one, which matters most after tracing."""
        choice, data, stated = self, self.data, self.stated
        if self._is_whole or not self.model.communities:
            return self
        is_traced = data.traced is not None or data.recruitment is not None or name_each_other(data)
        if stated.priors.bridging is None and len(data.interviewed) and not is_traced:
            reason = "A few people may have most of the contacts between communities."
            choice = choice._set("bridging", USUAL_BRIDGING, reason)
        if stated.allowance is not None:
            return choice
        allowance = {"R0": OUT_OF_SIGHT}
        reason = f"R0 may be {OUT_OF_SIGHT:.0%} off, as it turns on where communities are cut"
        if is_traced and (
            sd := round(OUT_OF_SIGHT * (1 - len(data.interviewed) / data.size) ** 2, 2)
        ):
            allowance["mean_degree"] = sd
            reason += f", and the mean degree {sd:.0%}, as tracing keeps to circles of friends"
        return choice._set("allowance", allowance, f"{reason}. The intervals allow for that.")

    def _with_durations(self) -> Self:
        if self.data.durations is None or self.stated.priors.duration_exponent is not None:
            return self
        reason = (
            "Longer contacts may transmit more, by a power of their duration that is estimated."
        )
        return self._set("duration_exponent", USUAL_EXPONENT, reason)

    def _with_strengths(self) -> Self:
        why = "infections along known contacts come sooner than one rate allows"
        choice = self._set("strength_sd", USUAL_STRENGTH, f"Contacts differ in strength, as {why}.")
        if self.model.priors.duration_exponent:  # Durations tell how the groups differ.
            return choice
        if self.model.communities and self.model.priors.rate_same_community is None:
            reason = "Contacts between communities may be weaker than those inside."
            choice = choice._set("rate_same_community", USUAL_RATIO, reason)
        if "covariates" not in self.reasons or self.model.covariates[0].rate_ratio:
            return choice
        terms = [each.replace(rate_ratio=USUAL_RATIO) for each in self.model.covariates]
        reason = self.reasons["covariates"].replace("more often", "more often, and more closely")
        return choice._set("covariates", terms, reason)

    def _with_imports(self) -> Self:
        data, model = self.data, self.model
        if model.priors.background_rate is not None:
            return self
        if len(first := timeline.first_generation(data, model)):
            reason = (
                f"The {len(first):,} cases of the first generation are taken as infected from "
                "outside, as one index case cannot explain so many. The list seems to start in "
                "mid-outbreak, or from a common source."
            )
            data = data.replace(imported=np.union1d(data.imported, first))
            return dataclasses.replace(self, data=data)._because("imported", reason)
        if not model.ways() & NEVER_LISTED and timeline.has_unexplained_cases(data, model):
            rate = IMPORTS / (usual_periods(data, model).generation * data.size)
            return self._set(
                "background_rate",
                LogNormal(log_mean=round(math.log(rate), 2), log_sd=1.5),
                "Some may be infected from outside, as no listed case explains all the onsets.",
            )
        return self

    def _with_drift(self) -> Self:
        if "curve" not in self.checks:
            return self
        if self.data.as_of is not None:
            return self._drifting("the outbreak is still running")
        if not self.model.control and timeline.ended_early(self.data):
            return self._drifting("the outbreak ended while most people were still susceptible")
        return self

    def _drifting(self, why: str) -> Self:
        return self._set("drift", True, f"Transmission may change over time, as {why}.")

    @property
    def _times_contacts(self) -> bool:
        return bool(np.isin(self.data.contacts, self.data.cases).all(axis=1).sum() >= CASE_PAIRS)

    @property
    def _has_room_for_communities(self) -> bool:
        terms = self.model.covariates
        return (
            self.data.size <= MOST_PEOPLE_WITH_COVARIATES
            and len(terms) < MOST_GROUPINGS
            and all(term.kind == "same" and term.name != COMMUNITY.name for term in terms)
        )

    @property
    def _has_large_groups(self) -> bool:
        people = self.data.attributes
        return people is not None and any(
            term.kind == "same" and mates(term.groups(people)).mean() > LARGE_GROUP
            for term in self.model.covariates
        )


def group_terms(data: ObservedData) -> list[Covariate]:
    """A `same` term for each grouping, centred where half of a person's contacts are inside it."""
    found = []
    for columns in data.groups if data.attributes is not None else ():
        assert data.attributes is not None
        inside = mates(Term(kind="same", columns=columns).groups(data.attributes)).mean()
        if 0 < inside < data.size - 1:
            centre = max(math.log((data.size - 1 - inside) / inside), 0)
            prior = Normal(mean=round(centre, 1), sd=3)
            found.append(Covariate(kind="same", columns=columns, coefficient=prior))
    return found
