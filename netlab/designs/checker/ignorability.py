"""Whether a design may be ignored in inference (the paper's section 6.1)."""

import dataclasses
import textwrap
from typing import Literal

from netlab.designs.checker import contrasts, redraw
from netlab.designs.checker.twins import Trial, redrawable, stops_blindly, try_once
from netlab.designs.checker.witness import find_witness
from netlab.designs.fieldwork import Design
from netlab.designs.supervision import name_of, peeks
from netlab.population.population import Population

LEVEL = 0.01
"""The most that the chance of accusing an ignorable design can be."""
LOOKS = (40, 100, 250)
"""The numbers of outbreaks after which the test is applied. Each has an equal share of LEVEL."""
WITNESS_TRIALS = 40

BLIND_STOP = (
    "When it stops depends on onsets that it does not record, and a fit is not told how many there "
    "were. Record everyone's status and every onset so far, as a union with "
    '{ kind = "ego", n = 0, events = "infectious" } inside the stop does.'
)
ASSUMPTION = (
    "Ignoring a design also assumes that its settings are distinct from the model's parameters and "
    "independent of them beforehand. No mask can show that."
)


@dataclasses.dataclass(frozen=True, repr=False)
class Verdict:
    """What `check_ignorability` found.

    Attributes:
        design: The design, as text.
        verdict: "ignorable" (by construction), "non-ignorable" or "no-violation-found".
        evidence: The reason, the witness or test result, or what was tried.
        method: "construction", "witness" or "test".
        outbreaks: How many outbreaks were compared with their twins.
        p_value: A bound on the test's p-value, allowing for everything that it looked at.
        assumption: The half of the definition that cannot be checked.

    >>> import netlab
    >>> netlab.check_ignorability(netlab.designs.Ego(n=50)).to_dict()["method"]
    'construction'
    """

    design: str
    verdict: Literal["ignorable", "non-ignorable", "no-violation-found"]
    evidence: str
    method: Literal["construction", "witness", "test"]
    outbreaks: int = 0
    p_value: float | None = None
    assumption: str = ASSUMPTION

    def to_dict(self) -> dict[str, str | float | None]:
        """The attributes, as JSON can hold them."""
        return dataclasses.asdict(self)

    def __repr__(self) -> str:
        paragraphs = [self.evidence] + [self.assumption] * (self.verdict != "non-ignorable")
        return "\n\n".join([f"{self.design}: {self.verdict}", *map(textwrap.fill, paragraphs)])


def check_ignorability(
    design: Design, population: Population | None = None, *, seed: int = 0
) -> Verdict:
    """Find out whether the chance of a design's mask depends on anything that the mask hides.

    A design that does not peek is ignorable by construction. One that does is tried on outbreaks in
    `population`, by default the 187 people of the paper's section 7.2, and each is compared with a
    twin in which the hidden values are redrawn. An ignorable design is accused at most 1% of the
    time. Finding nothing proves nothing, and the verdict says so.

    The result has the `verdict`, its `evidence`, and `to_dict()` for these and the details.

    >>> import netlab
    >>> netlab.check_ignorability(netlab.designs.Hospital(threshold=0.9)).verdict
    'non-ignorable'
    """
    first, name = try_once(design, population, seed), name_of(design)
    if stops_blindly(first):
        return Verdict(name, "non-ignorable", BLIND_STOP, "construction")
    if not peeks(design):
        reason = "It does not peek: everything that it acts on is recorded in the mask."
        return Verdict(name, "ignorable", reason, "construction")
    law = redrawable(first)
    if law is None:
        untried = (
            f"Nothing was tried: the design peeks, but needs more than {redraw.MOST_PEOPLE:,} "
            "people, which is the checker's limit. Check it at smaller settings."
        )
        return Verdict(name, "no-violation-found", untried, "test")
    where = "" if law is first.population else f" Tried on a similar β-model of {law.size} people."
    found = contrasts.Contrasts()
    for count in range(1, LOOKS[-1] + 1):
        trial = Trial(design, law, seed, count)
        if count <= WITNESS_TRIALS and (witness := find_witness(trial)):
            return Verdict(name, "non-ignorable", witness + where, "witness", count)
        found.add(trial.outbreak, trial.twin(trial.moves), trial.mask)
        if count in LOOKS and (p_value := min(len(LOOKS) * found.p_value, 1.0)) <= LEVEL:
            result = (
                f"The mask depends on unobserved values, seen most clearly in {found.largest()}. "
                f"An ignorable design would give such a gap with probability below {p_value:.1g}."
            )
            return Verdict(name, "non-ignorable", result + where, "test", count, p_value)
    tried = (
        f"The design peeks, so it is not ignorable by construction. In {count} outbreaks of "
        f"{law.size} people, the hidden contacts, times, infectors and statuses were redrawn. None "
        f"of {contrasts.COUNT} contrasts between an outbreak and its twin was significant at the "
        f"{LEVEL:.0%} level, and there was no witness. A weak or rare dependence could be missed."
    )
    return Verdict(name, "no-violation-found", tried + where, "test", count, p_value)
