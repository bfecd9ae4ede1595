"""R0 had another definition in fits of format 1. Nothing may pool those with later ones."""

import copy
import functools
import re
import types
from collections import UserDict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from netlab._base.definitions import FIRST_R0
from netlab._base.errors import some
from netlab.designs.plugins import load_module
from netlab.population.outbreak import Outbreak
from netlab.study.specification.estimands import Estimand
from netlab.study.specification.user_functions import Function

SINCE_FORMAT = 2
"""The first format whose fits use the present definition."""
SUFFIX = "_v1"


def set_apart(estimates: pd.DataFrame, from_r0: Iterable[str]) -> tuple[pd.DataFrame, list[str]]:
    """Rename old estimates of what has been redefined, if new fits stand beside them.

    `estimates` has each fit's `format`. Also returns what a reader should be told.
    """
    is_old, name = estimates["format"] < SINCE_FORMAT, estimates["parameter"]
    affected = is_old & name.isin(["R0", *from_r0])
    if not affected.any():
        return estimates, []
    names = name[affected].unique().tolist()
    if is_old.all():
        return estimates, [f"These fits are from the first release. Their R0 has {FIRST_R0}."]
    suffix = SUFFIX
    while name.isin([each + suffix for each in names]).any():
        suffix += SUFFIX
    note = (
        f"Some fits are from the first release. Their R0 has {FIRST_R0}. They are shown apart, "
        f"as {some(each + suffix for each in names)}, and newer fits as {some(names)}."
    )
    return estimates.assign(parameter=name.mask(affected, name + suffix)), [note]


def reading_r0(estimands: Sequence[Estimand], outbreak: Outbreak) -> list[str]:
    """The estimands that look R0 up in the truth of `outbreak`, or whose code names it anywhere."""
    return [each.name for each in estimands if _names_r0(each) or _looks_up_r0(each, outbreak)]


class _Watched(UserDict[str, float]):
    def __init__(self, values: Mapping[str, float]) -> None:
        super().__init__(values)
        self.read = set[str]()

    def __getitem__(self, name: str) -> float:
        self.read.add(name)
        return super().__getitem__(name)


def _looks_up_r0(estimand: Estimand, outbreak: Outbreak) -> bool:
    truth, watched = _Watched(outbreak.truth()), copy.copy(outbreak)
    vars(watched)["truth"] = lambda: truth
    try:
        estimand.true_value(watched, truth)
    except Exception:  # It needs a plain dict, so there is no telling.
        return True
    return "R0" in truth.read


def _names_r0(estimand: Estimand) -> bool:
    functions = [
        getattr(load_module(*each.file), each.name) if each.file else each._callable
        for each in vars(estimand).values()
        if isinstance(each, Function)
    ]
    return any(re.search(r"\bR0\b", word) for word in _words(functions, {}))


def _words(code: Any, seen: dict[int, Any]) -> Iterator[str]:
    """The texts and attributes in a user's code, and in the helpers of its own module."""
    if isinstance(code, str):
        yield code
    elif id(code) not in seen:
        seen[id(code)] = code
        for part in _parts(code):
            yield from _words(part, seen)


def _parts(code: Any) -> Iterable[Any]:
    if isinstance(code, list | tuple | frozenset):
        return code
    if isinstance(code, types.CodeType):
        return code.co_names + code.co_consts
    if isinstance(code, functools.partial):
        return [code.func, *code.args, *code.keywords.values()]
    if isinstance(code, types.MethodType):
        return [code.__func__]
    if isinstance(code, types.FunctionType):
        named = [code.__globals__.get(word) for word in _words(code.__code__, {})]
        own = [x for x in named if getattr(x, "__module__", code.__module__) == code.__module__]
        held = [cell.cell_contents for cell in code.__closure__ or ()]
        return [code.__code__, *own, *held, *(code.__defaults__ or ())]
    return [type(code).__call__] if callable(code) else []
