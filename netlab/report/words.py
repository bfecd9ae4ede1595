"""How parameters, numbers and lists read in a figure, a table or a sentence."""

import math
import re
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

MOST_CLASSES_SHOWN = 6

_NAMES = {
    "beta": "Transmission rate β",
    "R0": "Reproduction number R₀",
    "R0_v1": "Reproduction number R₀ as first defined",
    "mean_degree": "Mean number of contacts",
    "final_size": "Number of cases",
    "incubating": "Number incubating",
    "unlisted": "Number infected but not on the list",
    "not_yet_listed": "Number ill and still to be listed",
    "reported": "Share of cases with symptoms who are listed",
    "report_delay_mean": "Reporting delay, mean",
    "report_delay_sd": "Reporting delay, standard deviation",
    "asymptomatic": "Share of cases without symptoms",
    "asymptomatic_infectivity": "Infectivity ratio for cases without symptoms",
    "strength_sd": "Spread of the rate between contacts",
    "duration_exponent": "Power of a contact's duration in its rate",
    "presymptomatic": "Time infectious before symptoms",
    "communities": "Number of communities",
    "community_sd": "Spread of closeness between communities",
    "bridging": "Effect of θ between communities, as a multiple",
    "serial_interval": "Serial interval, mean",
    "dispersion": "Dispersion k",
    "top_fifth_share": "Share of transmission from the top fifth",
    "latent_mean": "Latent period, mean",
    "latent_sd": "Latent period, standard deviation",
    "infectious_mean": "Infectious period, mean",
    "infectious_sd": "Infectious period, standard deviation",
    "latent_shape": "Latent period, shape",
    "latent_scale": "Latent period, scale",
    "infectious_shape": "Infectious period, shape",
    "infectious_scale": "Infectious period, scale",
    "concentration": "Concentration α",
    "base_mean": "Prior mean μ of γ",
    "base_precision": "Prior precision 1/σ² of γ",
    "background_rate": "Background rate of infection",
    "secondary_attack_rate": "Secondary attack rate",
    "contact_risk": "Risk along one contact",
    "community_risk": "Risk from the community in four weeks",
    "generation_time": "Generation time, mean",
    "size_exponent": "Exponent of household size",
    "later_found": "Relative chance of finding a later case",
    "other_illness": "Rate of other illnesses",
    "recall": "Chance that a contact is named",
    "threshold": "Selection threshold δ",
    "gamma": "Degree parameters γ",
    "weights": "Class weights",
}
_INDEXED = {
    "gamma": "Degree parameter γ of class {}",
    "weight": "Weight of class {}",
    "class_size": "Size of class {}",
    "theta_q": "Typical θ in true class {}",
    "control": "Factor of control step {}",
    "drift": "Factor of drift at knot {}",
    "R_control": "Reproduction number after step {}",
    "forecast": "Total of onsets at cut-off + {}",
}
_ORDER = (
    *("beta", "mean_degree", "R0", "R0_v1", "theta_q", "final_size", "others"),
    *("latent_mean", "latent_sd", "infectious_mean", "infectious_sd"),
    *("latent_shape", "latent_scale", "infectious_shape", "infectious_scale"),
    *("gamma", "class_size", "weight", "concentration", "base_mean", "base_precision", "drift"),
)
_OF_HOUSEHOLDS = ("secondary", "contact_risk", "community_risk", "generation_time")
OF_A_FIT = (
    *_OF_HOUSEHOLDS,
    *("R0", "R_control", "control", "not_yet_listed", "incubating", "forecast", "reported"),
    *("asymptomatic", "unlisted", "report", "latent_mean", "infectious_mean", "presymptomatic"),
    *("serial_interval", "dispersion", "top_fifth_share", *_ORDER),
)
"""The order for one real outbreak, where β and the contacts matter less than in a study."""
_EFFECTS = {"susceptibility": "Susceptibility", "infectivity": "Infectivity", "contacts": "Contact"}
OF_A_STUDY = (*_OF_HOUSEHOLDS, "beta", "R0", "R0_v1", *_EFFECTS, "control", "R_control", *_ORDER)
_TERMS = {"same": "Same {}", "difference": "Difference in {}", "distance": "Distance in {}"}


def parameter_label(name: str) -> str:
    """A parameter's name in words. One that netlab does not know keeps the name it was given."""
    indexed = re.fullmatch(r"(\w+)\[(\d+)\]", name)
    if indexed and indexed[1] in _INDEXED:
        return _INDEXED[indexed[1]].format(indexed[2])
    if name.startswith("secondary_attack_rate_"):
        trait = name.removeprefix("secondary_attack_rate_").replace("_", " ")
        return f"Secondary attack rate for {'the others' if trait == 'others' else trait}"
    if name.startswith("rate_same_"):
        return f"Rate ratio within the same {name.removeprefix('rate_same_').replace('_', ' ')}"
    kind, _, columns = name.partition("_")
    if (
        kind in ("sensitivity", "specificity", "delay", "duration")
        and columns
        and name not in _NAMES
    ):
        return f"{kind.capitalize()} of the test {columns}"
    if kind in _TERMS and columns:
        return _TERMS[kind].format(columns.replace("_", " ")) + " (log odds)"
    if kind in _EFFECTS and columns:
        return f"{_EFFECTS[kind]} ratio for {columns.replace('_', ' ')}"
    return _NAMES.get(name, name)


def disease(name: str) -> str:
    """One of `DISEASES`, as a heading has it."""
    return name.upper() if name in ("covid-19", "mers") else name.title()


def in_sentence(name: str) -> str:
    """A parameter's name as it reads in the middle of a sentence."""
    label = parameter_label(name)
    if label == name:
        return name
    if ", " in label:
        label = "{1} of the {0}".format(*label.lower().split(", ", 1))
    return "the " + label[0].lower() + label[1:]


def spelt_out(text: str, parameters: Iterable[str]) -> str:
    """`text` with the names of `parameters` in words."""
    names = "|".join(map(re.escape, parameters))
    pattern = rf"(?<!\w)(?:{names})(?!\w)"
    return re.sub(pattern, lambda name: in_sentence(name[0]).removeprefix("the "), text)


def number(value: Any, digits: int = 3) -> str:
    """A number to a few significant digits, without an exponent unless it is extreme."""
    if value is None or math.isnan(value):
        return "–"
    value = float(value)
    if value == 0 or not 1e-5 <= abs(value) < 1e9:
        return f"{value + 0.0:.{digits}g}"
    decimals = max(digits - 1 - math.floor(math.log10(abs(value))), 0)
    return f"{value:,.{0 if value.is_integer() else decimals}f}"


def moment(time: float, origin: datetime | None, *, ending: bool = False) -> str:
    """A time of the data. A midnight reads as the day that it starts, or that it is `ending`."""
    if origin is None:
        return f"time {number(time, 4)}"
    at = origin + timedelta(seconds=round(time * 86400))
    if at.time() != datetime.min.time():
        return f"{at.day} {at:%B %Y, %H:%M}"
    at -= timedelta(days=ending)
    return f"{at.day} {at:%B %Y}"


def percent(share: Any) -> str:
    """A share as a percentage, which rounds neither to nothing nor to everything."""
    if share is None or math.isnan(share):
        return "–"
    if 0 < share < 0.005:
        return "<1%"
    return ">99%" if 0.995 <= share < 1 else f"{share:.0%}"


def count(amount: float, singular: str, plural: str | None = None) -> str:
    """A number and its noun, such as "1 fit" or "1,200 fits"."""
    return f"{amount:,.0f} {singular if amount == 1 else plural or singular + 's'}"


def printable(text: object) -> str:
    """Text on one line, without the characters that would steer a terminal or break a file."""
    return "".join(letter if letter.isprintable() else " " for letter in str(text))


def file_stem(text: str) -> str:
    """A name that is valid for a file on any system."""
    return re.sub(r"[^a-z0-9_]+", "-", text.lower())[:80].strip("-") or "unnamed"


def listing(items: Sequence[str], most: int = 3) -> str:
    """Items as a phrase: A, B and C, or A, B, C and 4 more."""
    shown = [*items[:most], f"{len(items) - most} more"] if len(items) > most else list(items)
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def by_importance(parameters: Iterable[str], order: Sequence[str] = _ORDER) -> list[str]:
    """Parameters with those first that people ask about first."""

    def rank(name: str) -> int:
        families = name.partition("[")[0], name.partition("_")[0], "others"
        return next(order.index(family) for family in families if family in order)

    return sorted(dict.fromkeys(parameters), key=rank)


def is_main(parameter: str) -> bool:
    """Whether a parameter is of interest in itself, and means the same in every model."""
    return parameter.partition("[")[0] not in _ORDER[_ORDER.index("others") + 1 :]


def worth_showing(summary: "pd.DataFrame", classes: int) -> list[str]:
    """Of a posterior's summary, all that was estimated except weights and hyperparameters."""
    gammas = [f"gamma[{k}]" for k in range(1, classes + 1)][-MOST_CLASSES_SHOWN:]
    restated = [
        f"{period}_{key}"
        for period in ("latent", "infectious")
        for key in ("shape", "scale")
        if f"{period}_mean" in summary.index
    ]
    restated += ["unlisted"] * {"reported", "asymptomatic"}.isdisjoint(summary.index)
    return [
        name
        for name in by_importance(summary.index[summary["lower"] < summary["upper"]], OF_A_FIT)
        if is_main(name) or name.startswith(("latent_", "infectious_")) or name in gammas
        if name not in restated
    ]
