"""A stored design as an instruction to a field team: "interview 40 people chosen at random"."""

import functools
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

from netlab.report import household_words
from netlab.report.words import count, listing, number, percent
from netlab.study.specification.sweeps import with_value

Design: TypeAlias = Mapping[str, Any]

_FIELDS = {
    "exposed": "exposure",
    "infectious": "onset",
    "removed": "removal",
    "infector": "infector",
    "contacts": "contact list",
}
_WRAPPERS: dict[str, Callable[[Design], Design]] = {
    "whole_days": lambda design: {"whole_days": True},
    "counts_only": lambda design: {"counts_only": True},
    "non_response": lambda design: {"refusal": design["rate"]},
    "lost_fields": lambda design: {"lost": dict.fromkeys(design["fields"], design["rate"])},
    "forgetting": lambda design: design,
    "stopped": lambda design: {"stop": design},
}
"""What each comes to under `[fieldwork]`."""


def instruction(design: Design, *, brief: bool = False, exposures: bool = True) -> str:
    """What to do, as a phrase that can follow "to". A user's design goes by its name.

    A `brief` one leaves out how good the tests are, and what the field does if none of that is
    the team's choice.
    """
    inner = functools.partial(instruction, brief=brief, exposures=exposures)
    if "class" in design:
        given = [f"{k} = {v}" for k, v in design.items() if k not in ("class", "code")]
        return f"carry out {design['class']}" + f" with {listing(given, 6)}" * bool(given)
    match design["kind"]:
        case "union" if isinstance(design["designs"], list):
            return "; and also ".join(map(inner, design["designs"]))
        case "household_study":
            return household_words.household_study(design, brief)
        case "tested":
            whom = dict.fromkeys(["swabs", "sera"], f" from {percent(design['share'])} of people")
            return inner(design["design"]) + household_words.tests(design, "at time", whom, brief)
        case "InField":
            field = design["fieldwork"]
            text = inner(design["design"], exposures=field.get("exposures", True))
            is_chosen = any(map(field.get, ("most_contacts", "counts_only", "stop")))
            return text if brief and not is_chosen else f"{text}, {in_the_field(field)}"
        case kind if kind in _WRAPPERS:
            return f"{inner(design['design'])}, {in_the_field(_WRAPPERS[kind](design))}"
    return _interviews(design) + _records(design, exposures)


def in_the_field(given: Design) -> str:
    """The settings of `[fieldwork]`, as phrases that can follow an instruction."""
    phrases = []
    if given.get("reported", 1) < 1:
        phrases.append(f"with {percent(given['reported'])} of those who fall ill ever listed")
    if delay := given.get("report_delay"):
        late = f"{delay['mean']:g} days after onset on average (sd {delay['sd']:g})"
        phrases.append(f"with {'un' * (not given['report_dates'])}dated reports that come {late}")
    if (recall := given.get("recall", 1)) < 1 or given.get("false_names") or given.get("brief"):
        errors = f"with each contact remembered with probability {recall:g}"
        if given["brief"]:
            errors += f" at most, and half as often if it lasted {given['brief']:g}"
        if given["false_names"]:
            errors += f", and false names that average {given['false_names']:g} a list"
        phrases.append(errors)
    if most := given.get("most_contacts"):
        phrases.append(f"taking at most {count(most, 'name')} from each")
    phrases += ["asking for numbers of contacts and no names"] * given.get("counts_only", False)
    if refusal := given.get("refusal"):
        phrases.append(f"with {percent(refusal)} refusing")
    lost = given.get("lost") or {}
    for rate in dict.fromkeys(filter(None, lost.values())):
        fields = _fields([name for name in lost if lost[name] == rate])
        phrases.append(f"losing {percent(rate)} of the records of {fields}")
    phrases += ["with times of exposure unknown"] * (not given.get("exposures", True))
    phrases += ["with dates but no hours"] * given.get("whole_days", False)
    if stop := given.get("stop"):
        wait = stop["delay"] or 0
        when = f"{wait:g} days after" if wait % 1 else f"{count(wait, 'day')} after"
        case = f"the {'report' if delay else 'onset'} of case {stop['after_case'] or 1:,}"
        phrases.append(f"as things stand {when if wait else 'at'} {case}")
    return ", ".join(phrases) or "losing nothing"


def with_setting(design: Design, setting: str, value: int) -> Design:
    """The design with another value of a setting, which a wrapper may pass on."""
    if setting.startswith("fieldwork."):
        return dict(with_value(design, setting.split("."), value))
    if setting in design or not isinstance(design.get("design"), Mapping):
        return {**design, setting: value}
    return {**design, "design": with_setting(design["design"], setting, value)}


def _interviews(design: Design) -> str:
    budget = design.get("budget")
    limit = "" if budget is None else f", up to {_people(budget)} in all"
    match design["kind"]:
        case "ego":
            return f"interview {_seeds(design)}"
        case "capped":
            most = f"at most {count(design['k'], 'contact')} each"
            return f"ask {_seeds(design)} to name {most}" + " and count them all" * bool(
                design.get("count")
            )
        case "link_tracing":
            share = "" if design["follow"] == 1 else f"{percent(design['follow'])} of "
            waves = f" and then {share}their contacts, for {count(design['waves'], 'wave')}"
            return f"interview {_seeds(design)}{waves * bool(design['waves'])}{limit}"
        case "most_named":
            return f"interview {_people(design['n'])}, each time whoever has been named most often"
        case "adaptive":
            width = design.get("width")
            until = f", until its interval is {number(width)} wide" if width else ""
            who = f"{'up to ' * bool(width)}{_people(design['n'])} in rounds of {design['batch']}"
            return f"interview {who}, chosen from the fit so far for {design['parameter']}{until}"
        case "respondent_driven":
            asked = {
                "contacts": "their contacts",
                "recruitment": "only whom they recruit",
                "counts": "whom they recruit and how many contacts they have",
            }[design["record"]]
            return (
                f"start from {_seeds(design)} and let each respondent recruit up to "
                f"{count(design['coupons'], 'contact')}{limit}, asking {asked}"
            )
        case "contact_tracing":
            found = f", finding {percent(design['recall'])} of them" * (design["recall"] < 1)
            among = " to other cases" * design.get("among_cases", False)
            return f"trace the contacts of every case{among}{found}"
        case "case_control":
            return f"interview every case and {_people(design['n'])} chosen at random from the rest"
        case "degree_biased":
            power = "" if design["power"] == 1 else f" to the power {design['power']:g}"
            chance = f"in proportion to their number of contacts{power}"
            return f"interview {_people(design['n'])} chosen {chance}"
        case "cluster_sample":
            who = f"up to {_people(design['per_group'])}" if design["per_group"] else "everyone"
            how = "around cases" if design["seeds"] == "cases" else "at random"
            groups = f"{count(design['n'], 'group')} by {listing(design['by'])}"
            return f"interview {who} in each of {groups}, chosen {how}{limit}"
        case "hospital":
            return (
                f"{'interview' if design['interview'] else 'admit'} the cases who are infectious "
                f"for over {'about ' * bool(design['softness'])}{number(design['threshold'])} days"
                f"{', learning nothing of the others' * (design['mild'] == 'unknown')}"
            )
    return f"carry out {design['kind']}"


def _seeds(design: Design) -> str:
    noun = ("case", "cases") if design["seeds"] == "cases" else ("person", "people")
    if design["probabilities"] is not None:
        return f"{noun[1]} chosen with given probabilities"
    n = design["n"] if design["allocation"] is None else sum(design["allocation"].values())
    if not n:
        return "nobody"
    return f"{count(n, *noun)} chosen at random" + " within strata" * (design["strata"] is not None)


def _records(design: Design, exposures: bool) -> str:
    fields = [each for each in design.get("events", ()) if exposures or each != "exposed"]
    fields += ["infector"] * design.get("infectors", False)
    if not fields:
        return ""
    whose = "those cases" if design["kind"] == "hospital" else "every case"
    whose = "the cases among them" if design.get("times") == "sampled" else whose
    unknown = ", not knowing who else was infected" * (design.get("status") == "sampled")
    return f", and record the {_fields(fields)} of {whose}{unknown}"


def _fields(names: list[str]) -> str:
    return listing([_FIELDS[name] for name in names], len(_FIELDS))


def _people(amount: int) -> str:
    return count(amount, "person", "people")
