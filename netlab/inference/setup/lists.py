"""Who gave a whole list of contacts under a model, and what the other lists say."""

import numpy as np

from netlab._base.arrays import Bools, Ints
from netlab._base.errors import InputError
from netlab.epidemiology.covariates import MOST_PEOPLE_WITH_COVARIATES
from netlab.inference.likelihood.data import Lists
from netlab.inference.model import Model
from netlab.inference.setup.respondents import Respondents


def lists_of(said: Respondents, model: Model) -> tuple[Lists, Ints]:
    """The partial lists, and who gave whole ones."""
    observed, tracked, number, forgets = said.observed, said.tracked, said.number, said.forgets
    count, names, is_counted = len(tracked), said.names, said.count >= 0
    is_recruiter = (said.turn > 0) & ~is_counted
    most = np.where(is_recruiter, names + said.has_spare, model.most_contacts or 0) * ~is_counted
    said.refuse(
        (names > most) & (most > 0),
        f"named more than the {model.most_contacts} contacts that most_contacts allows. Raise it, "
        "or cut their lists.",
    )
    is_traced = (np.arange(count) < len(observed.cases)) & (observed.traced is not None)
    is_traced[np.isin(tracked, observed.untraced)] = False
    said.refuse(is_traced & is_counted, "were traced, and also gave a count. Leave out either.")
    is_cut = (names == most) & (most > 0)
    is_uncut = (np.isin(tracked, observed.interviewed) | is_counted | is_recruiter) & ~is_cut
    among_cases = model.traced_among_cases and observed.traced is not None
    uncut = is_uncut.astype(np.int64) + (is_traced & (not among_cases))
    is_whole = (uncut > 0) & (not forgets) & ~is_recruiter
    is_partial = (is_cut | is_traced | (uncut > 0)) & ~is_whole
    is_cut &= is_partial
    drawn = np.zeros(0)
    if model.sampled_by == "degree":
        is_whole, is_partial = _by_degree(said, is_whole, is_partial | is_traced)
        drawn = (said.degree + said.stubs)[is_whole & is_partial.any()].astype(np.float64)

    unnamed = np.where(is_recruiter, said.passed_over, said.degree - names)
    found = number[np.empty((0, 2), np.int64) if observed.traced is None else observed.traced]
    tracers = is_traced[found].sum(axis=1)
    covered = number[observed.contacts]
    covered = covered[(covered < len(observed.cases)).all(axis=1)] if among_cases else covered
    untraced = is_traced[covered].sum() - tracers.sum()
    person = np.concatenate([np.flatnonzero(is_cut), np.flatnonzero(is_partial & ~is_cut)])
    lists = Lists(
        person=person,
        is_partial=is_partial,
        uncut=uncut[person],
        are_alike=not is_cut.any() and len(set(uncut[person].tolist())) <= 1,
        named=float((names + said.stubs)[is_cut | is_uncut].sum() + (tracers == 1).sum()) * forgets,
        either=float((tracers == 2).sum()) * forgets,
        missed=float(unnamed[is_uncut].sum() + untraced) * forgets,
        cut_off=unnamed[is_cut].astype(np.float64),
        most=most[is_cut],
        imputed=np.zeros(count, dtype=np.int64),
        among_cases=is_traced[: len(observed.cases) * among_cases],
        arrival=said.arrival,
        turn=(said.turn * is_recruiter)[: count * is_recruiter.any()],
        drawn=drawn,
        outward=float(said.degree[is_partial].sum()),
    )
    return lists, np.flatnonzero(is_whole)


def _by_degree(said: Respondents, is_drawn: Bools, is_unsure: Bools) -> tuple[Bools, Bools]:
    """Whose contacts are all known, and who lost the race. Those without any are drawn last."""
    if is_unsure.any():
        raise InputError(
            'sampled_by = "degree" needs each respondent\'s true number of contacts, so it does '
            "not go with recall, cut lists or tracing. Remove those, or remove sampled_by."
        )
    if len(is_drawn) > MOST_PEOPLE_WITH_COVARIATES:
        raise InputError(
            f'sampled_by = "degree" works for at most {MOST_PEOPLE_WITH_COVARIATES:,} people, and '
            f"there are {len(is_drawn):,}. Fit a part of the population."
        )
    is_alone = is_drawn & (said.degree + said.stubs == 0)
    said.refuse(
        is_alone & said.degree[~is_drawn].any(),
        "have no contacts, and so cannot have been drawn in proportion to them. Correct their "
        "lists, or remove sampled_by.",
    )
    is_whole = is_drawn | is_alone.any()
    return is_whole, ~is_whole & is_drawn.any()
