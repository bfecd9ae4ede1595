"""A study of households in the words of a protocol, from its stored settings."""

from collections.abc import Mapping
from typing import Any

from netlab.designs.built_in.testing import FOLLOW_UP, Serum, Swab
from netlab.observing.tests import Assay
from netlab.report.words import count, listing, percent

Table = Mapping[str, Any]


def is_households(population: Table) -> bool:
    """Whether a stored population is one of households."""
    return bool(population["network"]["kind"] == "households")


def households(population: Table) -> tuple[str, list[str]]:
    """A sentence on their sizes, and phrases on what only such a population has."""
    law, rate = population["network"], population["secondary_attack_rate"]
    ratio = " : ".join(f"{each:g}" for each in law["weights"] or ())
    sizes = listing(list(map(str, law["sizes"])), len(law["sizes"]))
    facts = [f"a secondary attack rate of {100 * rate:g}%"] if rate else []
    for key, phrase in {
        "size_exponent": "a rate along a contact that fell with the contacts to the power {:g}",
        "other_illness": "symptoms of other illnesses at a rate of {:g} a day",
        "background_rate": "infection from the community at a rate of {:g} a day, over a season of "
        f"{population['season']:g} days",
    }.items():
        facts += [phrase.format(population[key])] * bool(population[key])
    shares = [
        f" The trait “{name}” was held by {percent(share)}, at random."
        if isinstance(share, float)
        else f" By {name}, {', '.join(f'{percent(v)} were {k}' for k, v in share.items())}."
        for name, share in (population["shares"] or {}).items()
    ]
    common = f"in the ratio {ratio}" if ratio else "equally often"
    later = population["later_found"]
    found = (
        f"A later case was {'' if later == 1 else f'{later:g} times '}as likely to lead to "
        f"their household as its first, so the index case need not have been infected first, and "
        "larger households and outbreaks were found more often."
        if later
        else "Each was found through its first case."
    )
    return f"Households had {sizes} members, {common}.{''.join(shares)} {found}", facts


def household_study(design: Table, brief: bool) -> str:
    """What to do, as a phrase that can follow "to"."""
    days = [
        day for key in ("swabs", "sera") if isinstance(design[key], list) for day in design[key]
    ]
    when = f" on day 1, {count(design['delay'], 'day')} after the index case's onset"
    text = (
        f"enrol {count(design['n'], 'household')}{'' if brief else when}, with diaries of symptoms "
        f"up to day {design['follow_up'] or max([FOLLOW_UP, *days])}"
    )
    whom = "everyone" if design["swabbed"] == "everyone" else "those with symptoms"
    text += tests(design, "on day", {"swabs": f" from {whom}", "sera": " from everyone"}, brief)
    losses = [f"{percent(design['missed'])} of visits missed"] * bool(design["missed"])
    losses += [f"{percent(design['dropout'])} of households leaving on a random day"] * bool(
        design["dropout"]
    )
    return text + f", allowing for {listing(losses)}" * bool(losses)


def tests(design: Table, unit: str, whom: Mapping[str, str], brief: bool) -> str:
    """When a design takes swabs and sera and, unless `brief`, how good they are."""
    text = ""
    for key, name, test in (("swabs", "swab", Swab), ("sera", "serum", Serum)):
        if times := design[key]:
            when = listing(list(map(str, times)), len(times)) if isinstance(times, list) else times
            about = Assay(**test(**design[name]).assay()).words(name).partition(" can be ")[2]
            text += f", and {key}{whom[key]} {unit}{'s' * (len(times) > 1)} {when}"
            text += "" if brief else f" ({about[:-1]})"
    return text


def household_model(model: Table, priors: Mapping[str, str]) -> str:
    """The analysis, with every prior."""
    stated = "; ".join(f"{name} {prior}" for name, prior in priors.items())
    return (
        f"a Bayesian {model['compartments']} model of transmission in households, conditional on "
        "each index case, which allowed for the tests' errors and was fitted by Markov chain Monte "
        f"Carlo (priors: {stated})"
    )
