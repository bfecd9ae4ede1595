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
    "periods",
    "rates",
    "latent_stretch",
    "class_gamma",
    "joint",
    "reshape",
    "weights",
    "hyperparameters",
    "classes",
)
EXPOSURES, TIMELINES, UNSEEN_CASES, INDEX_SWAP, PERIODS, RATES, LATENT_STRETCH = range(7)
CLASS_GAMMA, JOINT, RESHAPE, WEIGHTS, HYPERPARAMETERS, CLASSES = range(7, 13)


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
    has_single_pair: Bools  # In an observed pair of which neither was interviewed.
    # Reported infectors, likewise, and the paper's φ for those named and for any other source.
    report_start: Ints
    report_source: Ints
    named_weight: Floats
    other_weight: Floats
    has_covariates: bool
    dyad: Ints  # [person, person]: the pair's row in `dyad_values`. Empty without covariates.
    dyad_values: Floats
    has_latent: bool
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
    slot: Ints  # [person]
    # [person]: all slots before `first` were removed before this person's exposure, and all slots
    # from `last` on fell ill after it.
    first: Ints
    last: Ints
    onset: Floats  # [slot]
    removal: Floats  # [slot]
    reach: Floats  # [slot]: the latest removal up to this slot.
    step: Floats  # [slot]: exp(-β × time since the previous slot's onset)
    survival: Floats  # [slot]: exp(-β × infectious period)
    source_class: Ints  # [slot]: the class, or K if interviewed: a class with no unknown contacts.
    removed_escape: Floats  # [slot, class]: log chance to escape all earlier slots' whole periods.
    contact: Floats  # [class, class]: p
    no_contact: Floats  # 1 - p
    log_no_contact: Floats
    dyad_odds: Floats  # What each kind of dyad multiplies the odds of a contact by.
    computed_for: Floats  # The `State.value` that `step`, `survival` and `dyad_odds` hold for.
    tracked_count: Floats  # [class]
    interviewed_count: Floats  # [class]
    hazard: Floats  # [person]: the rate of infection at the moment of exposure.
    by_gamma: Ints  # The classes in ascending order of γ.
    quantile: Floats  # [person]: the uniform number behind the class, in joint moves.
    class_log: Floats  # [class]: a weight is exp(class_log) × class_factor.
    class_factor: Floats


class Scratch(NamedTuple):
    """Room for proposals."""

    value: Floats
    gamma: Floats
    log_weight: Floats
    member: Ints
    exposed: Floats
    hazard: Floats
    class_hazard: Floats  # [class]
    later: Floats  # [rank of exposure, class]: uninterviewed people from this rank on.
    gap: Floats  # [rank of exposure]: exp(-β × time since the previous exposure)
    survival: Floats  # [person]: exp(-β × infectious period)
    target: Ints  # The people whom one case could have infected,
    window: Floats  # and for each of them (e^(-βτ), the case's share of hazard, the rest).
    probability: Floats  # [person, class]: from the last scan. The last row is the anonymous.


class Schedule(NamedTuple):
    """How a sweep is made. It changes only during warm-up."""

    repeats: Ints  # [move]
    scale: Floats  # [move]
    archive: Floats  # Earlier draws, in the coordinates of `moves_parameters.coordinates`.
    tried: Floats  # [move]
    accepted: Floats  # [move]
