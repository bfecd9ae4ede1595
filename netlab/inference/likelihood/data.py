"""What the likelihood reads, by subject. `setup/problem.py` fills it in.

It never changes, but for the groups and pools of latent communities, the pairs that fill up
people's counts of contacts, and bounds that follow `presymptomatic`: each chain has its own.

A pair that was not observed has the odds of contact

    activity of one's type × activity of the other's × a multiplier for each × the odds of its kind

where a pair's *kind* stands for its covariates. Kind 0 has none, and nearly all pairs are of it.
"""

from typing import NamedTuple

from netlab._base.arrays import Bools, Floats, Ints
from netlab.observing.tests import Results


class Times(NamedTuple):
    """What is known of each person's exposure, onset and removal."""

    earliest: Floats  # [person, event]
    latest: Floats
    effort: Floats  # [person, event]: the share of sweeps in which that time gets a proposal.
    recorded: Bools  # [person]: whether any time is.
    has_latent: bool
    has_missing_exposures: bool
    has_incubating: bool  # Whether anonymous people may be infected and not yet ill.


class Records(NamedTuple):
    """How cases come to be on the list. `records.py` has the terms."""

    is_modelled: bool  # If not, every case whose status was asked for is on it.
    hides: bool  # Whether someone who is not on it may have been infectious.
    free: Ints  # Where the parameters of that are in `State.value`, unless they are fixed.
    has_selection: bool  # Whether the chance to have recorded times is modelled,
    softness: float  # and how sharply it rises with the infectious period.
    is_unknown: Bools  # [person]: whether their status is.
    report: Floats  # [known case, earliest or latest]: when they were put on the list,
    until: float  # and when that was drawn up.
    onset: Floats  # Likewise their onsets, if `presymptomatic` is free. Else empty.
    stands_for: Ints  # [person]: the cohort in whose reserve they are, or -1.
    room: Floats  # [cohort]: the size of its reserve.
    first_movable: int  # The first in the reserves, or else after the known cases and the tested.
    results: Results  # Of swabs and sera,
    assays: tuple[int, int]  # and the range of their parameters in `State.value`.


class Clock(NamedTuple):
    """How fast transmission runs: at pace 1, which each step multiplies by a factor.

    The steps are those of control and the knots of drift, in order of time.
    """

    step: Floats  # When each comes.
    first_factor: int  # Where the factors start in `State.value`.
    stop: float  # When a running outbreak was seen. The pace is 0 from then on.


class Sources(NamedTuple):
    """What is known of where each case's infection came from."""

    imported: Bools
    has_index: bool  # Whether the first case that is not imported needs no infector.
    start: Ints  # Reported infectors, as a compressed sparse row per person.
    named: Ints
    # The paper's φ for those named, for any other case, and for a source outside the population.
    named_weight: Floats
    other_weight: Floats
    outside_weight: Floats
    has_weights: bool  # Whether any φ differs from 1.
    until: float  # When background infection stops.
    leak: float  # A hazard for every case, positive only while a valid start is being sought.


class Pairs(NamedTuple):
    """What is known of who is in contact."""

    interviewed: Bools  # Gave a whole list, which leaves no pair open.
    start: Ints  # Contacts, and non-contacts that no interview implies: a sparse row per person.
    other: Ints
    in_contact: Bools
    degree: Floats  # The number of observed contacts.
    any_observed: bool
    has_single: Bools  # In an observed pair of which neither was interviewed.
    held: Bools  # Others' class weights depend on their class, out of the order of exposure.
    irregular: Bools  # Has open pairs that no pool's sums cover, so that all are taken one by one.
    contact_kind: Ints  # The kinds that observed contacts are of,
    contact_count: Floats  # and how many are of each.


class Lists(NamedTuple):
    """The lists that may leave contacts out. `lists.py` has the terms."""

    person: Ints  # [place]: who gave one. Those whose lists were cut come first.
    is_partial: Bools  # [person]
    uncut: Ints  # [place]: how many of their lists, an interview and tracing, were not cut.
    are_alike: bool  # Whether they all have one multiplier.
    named: float  # How often someone named a contact,
    either: float  # one at least of two traced cases named the other,
    missed: float  # and a list that was not cut lacks a known contact.
    cut_off: Floats  # [place]: the known contacts that a cut list lacks.
    most: Ints  # [place]: where it was cut.
    imputed: Ints  # [person]: what the filling of counts adds to the contacts that they left out.
    among_cases: Bools  # [known case]: whether traced, if that covers only those. Else empty.
    arrival: Ints  # [person]: their place among those recruited, or else how many are tracked.
    turn: Ints  # [person]: how many had arrived when they recruited. Empty if nobody did.
    drawn: Floats  # The degrees of a sample that was drawn in proportion to them,
    outward: float  # and the sum of everyone else's known contacts.


class Counts(NamedTuple):
    """Counts of contacts. Each has a *stub* for each contact that is not known by name."""

    start: Ints  # [person]: their first stub.
    owner: Ints  # [stub]
    is_mutual: bool  # Whether nobody forgets, so that a contact counts for both.
    known_start: Ints  # `Pairs` as they were observed,
    known_other: Ints
    known_contact: Bools
    is_barred: Bools  # and whether a stub cannot stand for each.
    arrival: Ints  # As in `Lists`, for those who recruited among the contacts that they counted.
    turn: Ints
    recruits: Ints  # [person]
    has_spare: Bools  # [person]: whether they were left with a coupon.
    passed_over: Ints  # [person]: those known by name whom they could have recruited, and did not.


class Kinds(NamedTuple):
    """The covariates. With `same` terms alone, bit t of a pair's kind says if it shares term t."""

    values: Floats  # [kind, term]
    group: Ints  # [person, term]: their group, or -1.
    is_dense: bool  # Whether each pair's kind is instead listed
    listed: Ints  # here, by [person, person].


class Effects(NamedTuple):
    """The effects of people's attributes. `strata.py` has the terms."""

    first_type: Ints  # [unit]: the type of class 0 in its stratum.
    anonymous: Bools  # [pool, type]: whether anyone anonymous in it is of that type's stratum.
    has: Bools  # [stratum, trait]
    on: Ints  # [trait]: what it multiplies.
    grade: Ints  # [susceptibility or infectivity, type]: strata that agree in that share one.
    susceptibilities: Ints  # [grade]: a type that has it.
    infectivities: Ints
    first_ratio: int  # Where the ratios start in `State.value`.
    unequal: bool  # Whether contacts differ in strength, by those or in any other way.


class Strengths(NamedTuple):
    """How contacts differ in strength, whoever the two people are. `strength.py` has the terms."""

    varies: bool
    by_group: bool  # Whether it can with the groups that they share,
    by_community: bool  # and with a latent community among those.
    rated: Ints  # [ratio]: the covariate within whose groups it multiplies the rate,
    first_ratio: int  # and where those start in `State.value`.
    start: Ints  # The contacts whose duration is known: a sparse row per person.
    other: Ints
    log_duration: Floats
    log_closeness: Floats  # How much likelier each duration is inside a latent community.
    by_exponent: Floats  # [`duration_exponent` α, column]: what those say of other contacts.


EXPONENT_STEP = 0.05
LOG_SCALE, LOG_BASE, VARIANCE, FIRST_TERM = range(4)
"""Those columns: the log of the mean duration^α, that of the mean weight outside all groups, the
variance of weights about the mean for their kind, and the log of each term's factor on it."""


class Pools(NamedTuple):
    """Sets of people over whom pairs are summed by type. `epidemiology/groups.py` has the algebra.

    At *level* 0 everyone is in pool 0. Each further level splits people into groups, and corrects
    the sum for the pairs within each, by adding and taking away its *layers*. A *unit* is a tracked
    person or, after those, a cohort.
    """

    of: Ints  # [unit, level]: its pool, or -1 if it shares none with a tracked person.
    level: Ints  # [pool]
    start: Ints  # [pool]: its first slot. It has one for each possible case, and a spare one.
    layer_start: Ints  # [level]
    layer_kind: Ints  # [layer]
    layer_sign: Floats
    cohort_size: Floats
    strangers: Floats  # [cohort, level]: a member's mates in a group without tracked people.
    long_run: int  # Runs of this many sources are summed by `series.py`; or -1, if none are.
    first_community_pool: Ints  # [known level]: the first pool of its cut by latent community.
    most_communities: int
    table: Ints  # [pool]: a level's pools share their odds, but for those of communities.
    example: Ints  # [pool]: a member of a community's pool in use, or else -1.


class Circles(NamedTuple):
    """The sets of tracked people within which `network.py` draws contacts: all, and each group."""

    start: Ints  # [circle]
    member: Ints  # Those with open pairs.
    term: Ints  # [circle]: the covariate that its members share, or -1.
    room: int  # For so many contacts. With none, no network is ever drawn.


class Data(NamedTuple):
    """What was observed, and the structure of the model."""

    extras: bool | None  # These two choose among the builds of `builds.py`.
    uncertain: bool | None
    anonymous: int
    known_cases: int
    may_be_ill: int  # Known cases, and those who may be cases without being listed.
    possible_cases: int  # Those, and tracked people who may be incubating.
    makes_stale: Ints  # [parameter]: the flags of `parameters.py`.
    times: Times
    records: Records
    clock: Clock
    sources: Sources
    pairs: Pairs
    lists: Lists
    counts: Counts
    kinds: Kinds
    strata: Effects
    strengths: Strengths
    pools: Pools
    circles: Circles
