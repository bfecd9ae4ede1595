"""Running the chains of any model: warm-up, then sampling until the stopping rule is met."""

import dataclasses
import math
import time
from collections.abc import Callable, Container
from typing import Generic, Protocol, TypeVar

import numpy as np

from netlab._base.arrays import Floats
from netlab._base.errors import duration
from netlab._base.interrupts import Held
from netlab.inference.run.causes import LONG_RUN
from netlab.inference.run.checkpoint import Checkpoint, Saved
from netlab.inference.run.diagnostics import USABLE_ESS, diagnose, tail_ess
from netlab.inference.run.length import Sampling

FIRST_RUN = 150
SLOWEST = 3
"""How many of the slowest quantities are followed between checks of them all."""
DRAWS_KEPT, FEWEST_KEPT, DRAWS_PER_ESS = 1_000, 250, 10
"""Chains are thinned to between this many draws and twice as many, unless the ESS needs more. A
low goal does with fewer, if all chains together keep so many for each effective draw."""

FAR_TO_GO = 2
"""A run has far to go if it seems to need this many times the sweeps that it has made."""
RESERVE = 0.3
"""The share of its expected length by which a run often overshoots."""
MOST_FOR_R_HAT = 1.15
"""R-hat is too noisy to say how long a run must be. It lengthens one by at most this factor."""
HOPELESS = 2
"""A run that seems to need this many times the sweeps that it may make says so."""


class Draws(Protocol):
    """The draws of all chains since warm-up."""

    def __len__(self) -> int:
        """How many each chain has."""

    def halve(self) -> None:
        """Keep every second one."""

    def monitored(self) -> dict[str, Floats]:
        """What the stopping rule waits for, by [chain, draw]."""

    def saved(self) -> Saved:
        """All that has been added."""

    def restore(self, saved: Saved) -> None:
        """Fill a new trace with that."""


Trace = TypeVar("Trace", bound=Draws)


class Chains(Protocol[Trace]):
    """A model's chains and their tuning. Each call that runs them is one batch."""

    def start(self) -> None:
        """Find a first state for each."""

    def next_warm_up(self) -> int:
        """The sweeps of the next stage of warm-up that they need, or 0. The first is not 0."""

    def largest_batch(self, thin: int) -> int:
        """The most draws between chances to report progress or to be interrupted."""

    def warm_up(self, sweeps: int, *, ends_stage: bool) -> None:
        """Run. At the end of a stage, tune the moves by what it showed."""

    def new_trace(self) -> Trace:
        """One without draws."""

    def draw(self, trace: Trace, draws: int, thin: int, planned: int) -> None:
        """Add draws to a trace that is to grow to `planned`, with `thin` sweeps for each."""

    def learn_from(self, trace: Trace) -> None:
        """Tune the moves by a trace that is given up as more warm-up."""

    def fewest_sweeps(self, trace: Trace) -> int:
        """How long the run must be, however good its diagnostics are."""

    def likely_cause(self, slowest: list[str]) -> str:
        """Why these quantities may not converge, and what to do."""

    def saved(self) -> Saved:
        """All that decides their future, random streams included."""

    def restore(self, saved: Saved) -> None:
        """Go on from that, in place of `start`."""


@dataclasses.dataclass
class Progress:
    """How far a run has come. A *stage* is a run of draws under one tuning."""

    sweeps: int = 0
    batches: list[int] = dataclasses.field(default_factory=list)  # The stage's draws to come.
    thin: int = 1
    expected: int = 0  # The sweeps that the whole run seems to need.
    status: str = "warming up"
    slowest: list[str] = dataclasses.field(default_factory=list)
    warned: bool = False  # That it will not converge.
    asked: bool = False  # Whether the model is a misfit.


class Sampler(Generic[Trace]):
    """The stages of a run. Between two batches, a checkpoint can save it."""

    def __init__(
        self,
        chains: Chains[Trace],
        sampling: Sampling,
        report: Callable[[str], None] = lambda line: None,
        checkpoint: Checkpoint | None = None,
        minor: Container[str] = (),
    ) -> None:
        """The `minor` quantities need only a quarter of a high goal for the ESS."""
        self.chains, self.sampling, self._minor = chains, sampling, minor
        self._report, self._checkpoint = report, checkpoint
        self._timed = [0, 0.0]  # The sweeps of this process, and their seconds.
        self._trace: Trace | None = None  # There is none in warm-up.
        self._progress = Progress()
        if checkpoint is None or (saved := checkpoint.saved) is None:
            chains.start()
            self._plan(chains.next_warm_up())
            return
        self._progress = Progress(**saved["progress"])
        chains.restore(saved["chains"])
        if saved["trace"] is not None:
            self._trace = chains.new_trace()
            self._trace.restore(saved["trace"])
        report(f"Resuming from the checkpoint at {self.sweeps:,} sweeps.")

    @property
    def sweeps(self) -> int:
        """How many each chain has made, warm-up included."""
        return self._progress.sweeps

    def sample(self, is_misfit: Callable[[Trace], bool] = lambda _: False) -> Trace:
        """Warm up, and return the draws that follow.

        A run that has far to go asks once whether its first draws show that it `is_misfit`.
        With a checkpoint, Ctrl-C and SIGTERM wait for the batch to end and to be saved.
        """
        while self._progress.batches:
            if self._checkpoint is None:
                self._step(is_misfit)
                continue
            with Held() as held:
                self._step(is_misfit)
                while self._progress.batches and not (held.signals or self._checkpoint.is_due):
                    self._step(is_misfit)
                self._checkpoint.save(self._saved())
                if held.signals:
                    self._report(
                        f"Interrupted at {self.sweeps:,} sweeps. The same command resumes."
                    )
        assert self._trace is not None
        return self._trace

    def _saved(self) -> Saved:
        return {
            "progress": dataclasses.asdict(self._progress),
            "chains": self.chains.saved(),
            "trace": None if self._trace is None else self._trace.saved(),
        }

    def _step(self, is_misfit: Callable[[Trace], bool]) -> None:
        """Run the next batch. After the last of a stage, plan the next one, if any."""
        now, trace, start = self._progress, self._trace, time.perf_counter()
        batch = now.batches.pop(0)
        if trace is None:
            self.chains.warm_up(batch, ends_stage=not now.batches)
        else:
            self.chains.draw(trace, batch, now.thin, len(trace) + batch + sum(now.batches))
        now.sweeps += batch * now.thin
        self._timed[0] += batch * now.thin
        self._timed[1] += time.perf_counter() - start
        self._report(f"{now.sweeps:,} sweeps: {now.status}{self._time_left()}")
        if now.batches:
            return
        if trace is None:
            self._after_warm_up()
        elif self.sampling.draws is None and (sweeps := self._after_draws(trace)):
            if not now.asked and now.expected > FAR_TO_GO * now.sweeps:
                now.asked = True
                if is_misfit(trace):
                    self._trace = trace
                    return
            self._lengthen(sweeps)

    def _time_left(self) -> str:
        """Going by the number of draws, or else by the last check of the stopping rule.

        The next check may well ask for more, so that time has a reserve and is no countdown.
        """
        now, words = self._progress, "; about {} left"
        left = max(now.expected - now.sweeps, sum(now.batches) * now.thin)
        if self.sampling.draws is None:
            left += int(RESERVE * (now.sweeps + left))
            left, words = min(left, self.sampling.max_sweeps - now.sweeps), "; perhaps {} more"
        seconds = left * self._timed[1] / self._timed[0]
        return words.format(duration(seconds)) if now.expected and seconds >= 1 else ""

    def _after_warm_up(self) -> None:
        now, draws = self._progress, self.sampling.draws
        if sweeps := self.chains.next_warm_up():
            return self._plan(sweeps)
        if draws is None:
            now.status, self._trace = "sampling", self.chains.new_trace()
            return self._lengthen(min(FIRST_RUN, self.sampling.max_sweeps - now.sweeps))
        warm_up = now.sweeps
        while warm_up < min(draws / 2, 5_000):
            warm_up *= 2
        now.expected = warm_up + draws
        if now.sweeps < warm_up:
            return self._plan(now.sweeps)
        now.status, self._trace = "sampling", self.chains.new_trace()
        return self._plan(draws)

    def _after_draws(self, trace: Trace) -> int:
        """The sweeps to add to a run. One that is far from its goal becomes warm-up."""
        now = self._progress
        (shortfall, in_ess), length = self._shortfall(trace), len(trace) * now.thin
        left = self.sampling.max_sweeps - now.sweeps
        if shortfall <= 1:
            if (more := min(self.chains.fewest_sweeps(trace) - length, left)) >= now.thin:
                now.expected, now.status = now.sweeps + more, "looking for a second mode of beta"
                return more
            self._report(f"Stopped at {now.sweeps:,} sweeps: {now.status}")
            return 0
        if left < 2 * now.thin:
            self._report(f"Stopped by max_sweeps, short of the goal: {now.status}")
            return 0
        needed = length * (shortfall - 1)
        now.expected = now.sweeps + int(min(needed, left))
        if needed > HOPELESS * left and now.sweeps >= LONG_RUN and not now.warned:
            now.warned = True
            self._report(
                f"At this pace {now.slowest[0]} will not converge within max_sweeps "
                f"({self.sampling.max_sweeps:,}). {self.chains.likely_cause(now.slowest)}"
            )
        if shortfall > 5 and left > 4 * length:
            self.chains.learn_from(trace)
            now.slowest, now.thin, self._trace = [], 1, self.chains.new_trace()
            return 2 * length
        growth = 1.05 * max(in_ess, min(shortfall, MOST_FOR_R_HAT)) - 1
        return max(min(int(length * np.clip(growth, 0.125, 1.5)), left), 1)

    def _lengthen(self, sweeps: int) -> None:
        now, trace = self._progress, self._trace
        assert trace is not None
        share = self.sampling.ess / self.sampling.chains
        most = int(max(np.clip(DRAWS_PER_ESS * share, FEWEST_KEPT, DRAWS_KEPT), share))
        while len(trace) + sweeps // now.thin > 2 * most:
            now.thin *= 2
            if len(trace):
                trace.halve()
        self._plan(max(sweeps // now.thin, 1))

    def _plan(self, draws: int) -> None:
        most = max(self.chains.largest_batch(self._progress.thin), 1)
        batches = np.array_split(range(draws), math.ceil(draws / most))
        self._progress.batches = list(map(len, batches))

    def _shortfall(self, trace: Trace) -> tuple[float, float]:
        """About how many times longer the run must be, and that for its ESS alone.

        R-hat² - 1 falls as 1 / length. What fell shortest last time is judged first. The rest wait
        for as long as it falls short.
        """
        now, monitored = self._progress, trace.monitored()
        ease = np.clip(self.sampling.ess / (1.1 * USABLE_ESS), 1, 4)
        for judged in (now.slowest, list(monitored)):
            eased = np.where([each in self._minor for each in judged], ease, 1)
            goal, slack = self.sampling.ess / eased, (self.sampling.r_hat**2 - 1) * eased
            ess, r_hat = np.reshape([diagnose(monitored[each]) for each in judged], (-1, 2)).T
            if not ((ess < goal) | (r_hat**2 - 1 > slack)).any():  # Coverage rests on the tails.
                ess = np.minimum(ess, [tail_ess(monitored[each]) for each in judged])
            shortfalls = np.nan_to_num(np.fmax(goal / ess, (r_hat**2 - 1) / slack), posinf=np.inf)
            if (shortfalls > 1).any():
                break
        now.slowest = [judged[each] for each in np.argsort(-shortfalls)[:SLOWEST]]
        least, worst = np.nanmin(ess, initial=np.inf), np.nanmax(r_hat, initial=1)
        now.status = f"ESS {least:.0f} of {goal.min():.0f}, R-hat {worst:.3f}"
        return float(shortfalls.max()), float(np.nanmax(goal / ess, initial=0))
