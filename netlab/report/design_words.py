"""A stored design as an instruction to a field team: "interview 40 people chosen at random"."""

from collections.abc import Mapping
from typing import Any, TypeAlias

from netlab.report.words import count, listing, number, percent

Design: TypeAlias = Mapping[str, Any]

_FIELDS = {
    "exposed": "exposure",
    "infectious": "onset",
    "removed": "removal",
    "infector": "infector",
    "contacts": "contact list",
}


def instruction(design: Design) -> str:
    """What to do, as a phrase that can follow "to". A user's design goes by its name."""
    if "class" in design:
        given = [f"{k} = {v}" for k, v in design.items() if k not in ("class", "code")]
        return f"carry out {design['class']}" + f" with {listing(given, 6)}" * bool(given)
    match design["kind"]:
        case "union" if isinstance(design["designs"], list):
            return "; and also ".join(map(instruction, design["designs"]))
        case "whole_days":
            return f"{instruction(design['design'])}, noting dates without hours"
        case "counts_only":
            return f"{instruction(design['design'])}, asking for numbers of contacts and no names"
        case "non_response":
            return f"{instruction(design['design'])}, with {percent(design['rate'])} refusing"
        case "lost_fields":
            lost = f"{percent(design['rate'])} of the records of {_fields(design['fields'])}"
            return f"{instruction(design['design'])}, losing {lost}"
        case "forgetting":
            errors = f"each contact is remembered with probability {design['recall']:g}"
            errors += f" at most, and half as often if it lasted {design['brief']:g}" * bool(
                design["brief"]
            )
            if design["false_names"]:
                errors += f", and false names average {design['false_names']:g} a list"
            return f"{instruction(design['design'])}, where {errors}"
        case "stopped":
            case = f"the onset of case {design['after_case'] or 1:,}"
            when = f"{count(design['delay'], 'day')} after" if design["delay"] else "at"
            if design["delay"] and design["delay"] % 1:
                when = f"{design['delay']:g} days after"
            return f"{instruction(design['design'])}, as things stand {when} {case}"
    return _interviews(design) + _records(design)


def with_setting(design: Design, setting: str, value: int) -> Design:
    """The design with another value of a setting, which a wrapper may pass on."""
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


def _records(design: Design) -> str:
    fields = [*design.get("events", ()), *["infector"] * design.get("infectors", False)]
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
