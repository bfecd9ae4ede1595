"""The arrays that the kernels work on.

People are *tracked* one by one if they are or may be cases, or if anything is known of their
contacts. The rest escaped and are exchangeable: they are *anonymous*, and kept as counts by class.
Tracked people are renumbered so that known cases come first, then people of unknown status.
"""

from typing import NamedTuple

from netlab._base.arrays import Bools, Floats, Ints

# Positions in `State.value`. Covariates' coefficients follow, from COEFFICIENTS on.
PARAMETERS = (
    "beta",
    "background_rate",
    "latent_shape",
    "latent_scale",
    "infectious_shape",
    "infectious_scale",
    "threshold",
    "concentration",
    "base_mean",
    "base_precision",
)
BETA, BACKGROUND, LATENT_SHAPE, LATENT_SCALE, INFECTIOUS_SHAPE, INFECTIOUS_SCALE = range(6)
THRESHOLD, CONCENTRATION, BASE_MEAN, BASE_PRECISION, COEFFICIENTS = range(6, 11)

EXPOSED, INFECTIOUS, REMOVED = range(3)
FIXED, UNIFORM, GAMMA, NORMAL, LOG_NORMAL = range(5)

# Positions in the arrays of `Schedule`.
MOVES = (
    "exposures",
    "timelines",
    "unseen_cases",
    "index_swap",
    "branches",
    "waits",
    "periods",
    "rates",
    "class_gamma",
    "latent",
    "joint",
    "reshape",
    "weights",
    "hyperparameters",
    "classes",
)
EXPOSURES, TIMELINES, UNSEEN_CASES, INDEX_SWAP, BRANCHES, WAITS, PERIODS, RATES = range(8)
CLASS_GAMMA, LATENT, JOINT, RESHAPE, WEIGHTS, HYPERPARAMETERS, CLASSES = range(8, 15)


class Data(NamedTuple):
    """What was observed, by tracked person."""

    anonymous: int
    known_cases: int
    possible_cases: int  # Known cases and people of unknown status.
    earliest: Floats  # [person, event]
    latest: Floats
    effort: Floats  # [person, event]: the share of sweeps in which that time gets a proposal.
    imported: Bools
    has_index: bool  # Whether the first case that is not imported needs no infector.
    interviewed: Bools
    # Contacts, and non-contacts that no interview implies: a compressed sparse row per person.
    pair_start: Ints
    pair_other: Ints
    pair_contact: Bools
    degree: Floats  # The number of observed contacts.
    has_observed_pairs: bool
    has_single_pair: Bools  # In an observed pair of which neither was interviewed.
    # Reported infectors, likewise, and the paper's φ for those named, for any other case and for
    # a source outside the population.
    report_start: Ints
    report_source: Ints
    named_weight: Floats
    other_weight: Floats
    outside_weight: Floats
    has_weights: bool  # Whether any φ differs from 1.
    has_covariates: bool
    dyad: Ints  # [person, person]: the pair's row in `dyad_values`. Empty without covariates.
    dyad_values: Floats
    long_run: int  # Runs of this many sources are summed by `series.py`; or -1, if none are.
    has_latent: bool
    has_missing_exposures: bool
    has_selection: bool
    softness: float
    selected: Bools
    until: float  # When background infection stops.
    leak: float  # A hazard for every case, positive only while a valid start is being sought.


class PriorTable(NamedTuple):
    """The prior of each entry of `State.value`."""

    family: Ints
    first: Floats  # lower, shape, mean or log mean
    second: Floats  # upper, rate, sd or log sd
    positive: Bools  # Moves work on the logarithms of these.
    free_gamma: bool
    free_weights: bool


class State(NamedTuple):
    """Where a chain is."""

    value: Floats
    gamma: Floats  # The paper's γ.
    log_weight: Floats  # log π
    stick_order: Ints  # The classes, in the order in which the stick was broken.
    member: Ints  # Each person's class: the paper's Z.
    anonymous: Floats  # How many anonymous people each class has.
    exposed: Floats  # Times are infinite for those who escaped.
    infectious: Floats
    removed: Floats
    first_case: Ints  # One number: the index case, or -1 if all introductions are imported.


class Cache(NamedTuple):
    """What is derived from the state. A *slot* is a case's place in the order of onsets."""

    cases: Ints  # One number: how many there are.
    by_exposure: Ints
    by_onset: Ints
    by_removal: Ints
    slot: Ints  # [person]
    # [person]: all slots before `first` were removed before this person's exposure, and all slots
    # from `last` on fell ill after it.
    first: Ints
    last: Ints
    onset: Floats  # [slot]
    removal: Floats  # [slot]
    reach: Floats  # [slot]: the latest removal up to this slot.
    # Activity, growth, fall and survival are defined in `crowd.py`.
    growth: Floats  # [slot]
    survival: Floats  # [slot]
    fall: Floats  # [person]
    middle: Floats  # One number: the moment from which growth and fall count time.
    factorises: Bools  # One flag: whether they can do so without overflow.
    activity: Floats  # [class]
    log_activity: Floats  # [class]: γ, cut off as the activity is.
    open_activity: Floats  # [person]: zero if interviewed, and so in no unobserved pair.
    source_activity: Floats  # [slot]: the same.
    row_odds: Floats  # Stand-ins for activities and for growth or fall, made for one person.
    row_decay: Floats
    # [slot, class]: the chance to escape all earlier slots' whole periods is exp(log) × factor.
    pooled_log: Floats
    pooled_factor: Floats
    log_no_contact: Floats  # [class, class]: log(1 - p)
    apart_from_tracked: Floats  # [class]: the log chance of no contact with any of these people.
    apart_from_interviewed: Floats
    tracked_count: Floats  # [class]
    interviewed_count: Floats
    dyad_odds: Floats  # What each kind of dyad multiplies the odds of a contact by.
    computed_for: Floats  # The `State.value` that the exponentials and `dyad_odds` hold for.
    hazard: Floats  # [person]: the rate of infection at the moment of exposure.
    by_gamma: Ints  # The classes in ascending order of γ.
    quantile: Floats  # [person]: the uniform number behind the class, in joint moves.
    class_log: Floats  # [class]: one person's weight for a class is exp(log) × factor.
    class_factor: Floats
    class_hazard: Floats
    moments: Floats  # The sums of `series.py`, how far they have come, and their checks.
    cursor: Ints
    running: Floats


class Grid(NamedTuple):
    """The arrays of `exposure_grid.py`."""

    edge: Floats  # [cell]: where it starts.
    end: Ints  # [person]: the cell that starts at their onset.
    escape: Floats  # [class, cell, side]
    pressure: Floats  # [class, cell, side]: Σ q
    mass: Floats  # [class, cell]: the chance to be exposed there, with no pairs or reports known.
    latent: Floats  # The latent period's density, in bins.
    order: Ints  # The possible cases, with those of one reported infector together.
    own_mass: Floats  # [cell]: the mass for the last such group,
    own_key: Ints  # and which group and class that was.
    running: Floats  # [cell]: one person's masses, summed.
    quantile: Floats  # [person]


class Scratch(NamedTuple):
    """Room for proposals."""

    value: Floats  # The state before a step of the parameters.
    gamma: Floats
    log_weight: Floats
    member: Ints
    exposed: Floats
    step: Floats  # In the coordinates of `moves_parameters.py`.
    room: Floats  # For `proposals.py`.
    ranks: Ints  # [pivot]
    grid: Grid
    infector: Ints  # [person]
    term: Floats  # [before or after, person]: one source's φq for each target.
    target: Ints  # The people whose hazards a proposal changes,
    hazard: Floats  # their new hazards,
    window: Floats  # and [field, target]: what `crowd.reweigh_targets` needs of them.
    later: Floats  # [rank of exposure, class]: uninterviewed people from this rank on.
    later_moments: Floats  # [rank of exposure, kind, power]
    children: Ints  # [first child or next sibling, person]: the tree, as linked lists.
    probability: Floats  # [person, class]: from the last scan. The last row is the anonymous.


class Mixtures(NamedTuple):
    """A Gaussian mixture for each move that takes its steps from `proposals.py`."""

    walk_share: float  # How many of the steps are random walks.
    dimension: Ints  # [move]
    components: Ints  # [move]
    columns: Ints  # [move, dimension]: which coordinates it steps in.
    weight: Floats  # [move, component]
    log_height: Floats  # [move, component]: log(weight / √determinant)
    mean: Floats  # [move, component, dimension]
    root: Floats  # [move, component, dimension, dimension]: the covariance's Cholesky factor.
    pivots: Ints  # The people whose classes the LATENT move proposes too.
    rank_chance: Floats  # [component, pivot, rank of γ]


class Schedule(NamedTuple):
    """How a sweep is made. It changes only during warm-up."""

    repeats: Ints  # [move]
    scale: Floats  # [move]
    mixtures: Mixtures
    tried: Floats  # [move]
    accepted: Floats  # [move]
