"""Who gave a whole list of contacts under a model, and what the other lists say."""

import numpy as np

from netlab._base.arrays import Ints
from netlab._base.errors import InputError, some
from netlab.inference.likelihood.data import Lists
from netlab.inference.model import Model
from netlab.observation.data import ObservedData


def lists_of(
    observed: ObservedData, model: Model, tracked: Ints, number: Ints
) -> tuple[Lists, Ints]:
    """The partial lists, and who gave whole ones. `number` has each one's among the tracked."""
    count, forgets = len(tracked), model.priors.recall not in (None, 1)
    respondent = number[observed.naming()[:, 0]]
    names, most = np.bincount(respondent, minlength=count), model.most_contacts or 0
    if most and (names > most).any():
        raise InputError(
            f"{some(map(observed.name, tracked[names > most]))} named more than the {most} "
            "contacts that most_contacts allows. Raise it, or cut their lists."
        )
    is_traced = (np.arange(count) < len(observed.cases)) & (observed.traced is not None)
    is_traced[np.isin(tracked, observed.untraced)] = False
    is_cut = (names == most) & (most > 0)
    is_uncut = np.isin(tracked, observed.interviewed) & ~is_cut
    uncut = is_uncut.astype(np.int64) + is_traced
    is_whole = (uncut > 0) & (not forgets)
    is_partial = (is_cut | (uncut > 0)) & ~is_whole
    is_cut &= is_partial

    unnamed = np.bincount(number[observed.contacts].ravel(), minlength=count) - names
    found = number[np.empty((0, 2), np.int64) if observed.traced is None else observed.traced]
    tracers = is_traced[found].sum(axis=1)
    untraced = is_traced[number[observed.contacts]].sum() - tracers.sum()
    person = np.concatenate([np.flatnonzero(is_cut), np.flatnonzero(is_partial & ~is_cut)])
    lists = Lists(
        person=person,
        is_partial=is_partial,
        uncut=uncut[person],
        named=float(names[is_cut | is_uncut].sum() + (tracers == 1).sum()) * forgets,
        either=float((tracers == 2).sum()) * forgets,
        missed=float(unnamed[is_uncut].sum() + untraced) * forgets,
        cut_off=unnamed[is_cut].astype(np.float64),
        most=most,
    )
    return lists, np.flatnonzero(is_whole)
