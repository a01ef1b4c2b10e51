"""Hamiltonian chains, steered until their draws pass their checks.

Every decision follows from the draws so far, so a seed gives one result. The clock can only stop.
"""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
import xarray as xr

from bayes_spatial.errors import count
from bayes_spatial.findings import Finding, toml_lines
from bayes_spatial.inference.blocks import STATISTICS
from bayes_spatial.inference.chains import BLOCK, Chains, Draws
from bayes_spatial.inference.convergence import TOLERATED_SHARE, Diagnosis, check_chains
from bayes_spatial.inference.mode import Mode
from bayes_spatial.inference.objective import Differentiable
from bayes_spatial.inference.paths import QUARTER_TURNS
from bayes_spatial.inference.posterior import Posterior
from bayes_spatial.inference.settings import Settings
from bayes_spatial.progress import Progress, say
from bayes_spatial.runner.executor import LOCAL, Runner
from bayes_spatial.solvers.base import Floats

FEWEST_DRAWS, MOST_DRAWS = 1000, 40_000  # of all chains together
MOST_NUMBERS = 25_000_000  # draws × parameters, beyond a thousand draws a chain
FIRST_LOOK = 75  # draws a chain after which divergences are counted
MOST_HALVINGS = 4
SLOW = 4  # mixing is slow if it would take this many times the fewest draws
WORTH_OF_A_DRAW = 0.2  # in independent ones: under this, longer paths repay their cost
MINUTES, PATIENCE = 30, 4  # the default budget: this long, or so many times the fewest draws' time


class Sampled(Protocol):
    """A `Density`, or one in other coordinates."""

    size: int

    @property
    def objective(self) -> Differentiable: ...

    def dataset(self, positions: Floats) -> xr.Dataset: ...


@dataclass(frozen=True)
class Hints:
    """What the model knows and its density does not."""

    target_accept: float = 0.8  # where the search for a step starts
    # The peaks that matter, given those known and some points to climb from.
    explore: Callable[[Sequence[Mode], Floats], list[Mode]] = lambda modes, _: list(modes)
    fix: Callable[[str, float], str] = lambda name, value: ""  # lines, if it can be fixed


def sample_nuts(
    density: Sampled,
    modes: Sequence[Mode],
    settings: Settings,
    runner: Runner = LOCAL,
    hints: Hints | None = None,
) -> Posterior:
    """`modes` are distinct peaks, each of which gets its share of the draws."""
    return _Steering(density, modes, settings, runner, hints or Hints()).run()


@dataclass
class _Attempt:
    """Draws that were all made with the same tuning."""

    draws: Draws = field(default_factory=dict)
    positions: list[Floats] = field(default_factory=list)
    named: list[xr.Dataset] = field(default_factory=list)

    @property
    def length(self) -> int:
        return self.draws["z"].shape[1] if self.draws else 0

    @property
    def divergences(self) -> int:
        return int(self.draws["diverging"].sum())

    def add(self, more: Draws) -> None:
        self.draws = {
            name: np.concatenate([self.draws[name], rows], axis=1) if self.draws else rows
            for name, rows in more.items()
        }

    def idata(self, chains: Chains, density: Sampled) -> xr.DataTree:
        done = sum(part.shape[1] for part in self.positions)
        if done < self.length:
            self.positions.append(chains.positions({n: d[:, done:] for n, d in self.draws.items()}))
            self.named.append(density.dataset(self.positions[-1]))
        posterior = xr.concat(self.named, "draw").assign_coords(draw=range(self.length))
        statistics = {name: (("chain", "draw"), self.draws[name]) for name in STATISTICS}
        statistics["reached_max_treedepth"] = statistics["maxdepth_reached"]  # ArviZ's name for it
        sample_stats = xr.Dataset(statistics, {d: posterior[d] for d in ("chain", "draw")})
        return xr.DataTree.from_dict({"posterior": posterior, "sample_stats": sample_stats})


class _Steering:
    def __init__(
        self,
        density: Sampled,
        modes: Sequence[Mode],
        settings: Settings,
        runner: Runner,
        hints: Hints,
    ) -> None:
        self.density, self.settings, self.hints = density, settings, hints
        accept = settings.target_accept or hints.target_accept
        self.started, self.minutes = time.monotonic(), settings.max_minutes
        self.chains = Chains(density.objective, modes, settings, accept, runner, self._is_late)
        self.fewest = settings.draws or _in_blocks(FEWEST_DRAWS / settings.chains)
        roomy = min(MOST_DRAWS, MOST_NUMBERS / density.size) / settings.chains
        self.most = settings.draws or max(_in_blocks(roomy), 1000)
        self.changes: list[str] = []
        self.divergence_rates: list[float] = []  # that each led to a shorter step
        self.has_rethought = False

    def run(self) -> Posterior:
        self.chains.warm_up()
        while (result := self._attempt()) is None:
            pass
        return result

    def _attempt(self) -> Posterior | None:
        """None if the tuning has changed, and the draws must start again."""
        attempt, goal = _Attempt(), min(FIRST_LOOK, self.fewest)
        progress = Progress(f"Sampling {self.settings.chains} chains")
        while True:
            done = attempt.length
            attempt.add(self.chains.advance(goal - done, progress, so_far=done))
            if attempt.length >= self.fewest and not (self.minutes or self.settings.draws):
                self.minutes = self._default_minutes()
            is_late = attempt.length < goal or self._is_late()
            if not is_late and self._shortens_step(attempt):
                return None
            if not is_late and attempt.length < self.fewest:
                goal = min(max(2 * goal, _in_blocks(FEWEST_DRAWS / 4)), self.fewest)
                continue
            diagnosis = Diagnosis.of(attempt.idata(self.chains, self.density))
            # With divergences that nothing cures, the fit fails however long it runs.
            most = min(self.most, SLOW * self.fewest) if attempt.divergences else self.most
            is_done = diagnosis.has_mixed or attempt.length >= most or self.settings.chains < 2
            if is_done or is_late:
                was_stopped = attempt.length < self.fewest or not is_done
                return self._result(attempt, diagnosis, was_stopped)
            say(f"  The checks need about {max(diagnosis.shortfall, 1.1):.1f} times these draws.")
            if self._lengthens_paths(attempt, diagnosis):
                pass
            elif self._rethinks(attempt, diagnosis):
                return None
            goal = min(_in_blocks(goal * np.clip(1.1 * diagnosis.shortfall, 1.25, 2)), most)

    @property
    def _minutes_used(self) -> float:
        return (time.monotonic() - self.started) / 60

    def _default_minutes(self) -> float | None:
        """Draws read from an earlier run took no time here, so they say nothing of the pace."""
        drawn, fresh = int(self.chains.drawn.sum()), int(self.chains.fresh.sum())
        return max(MINUTES, PATIENCE * self._minutes_used * drawn / fresh) if fresh else None

    def _is_late(self) -> bool:
        return self.minutes is not None and self._minutes_used > self.minutes

    def _shortens_step(self, attempt: _Attempt) -> bool:
        rates, total = self.divergence_rates, attempt.draws["diverging"].size
        if not attempt.divergences or self.settings.target_accept or len(rates) == MOST_HALVINGS:
            return False
        # Against a wall, such as a region with no solution, a shorter step is no help.
        if (
            len(rates) > 1
            and attempt.divergences >= 10
            and attempt.divergences / total > rates[-2] / 2
        ):
            return False
        rates.append(attempt.divergences / total)
        self.chains.steps /= 2
        self.chains.target_accept = 1 - (1 - self.chains.target_accept) / 4
        self._note(f"{attempt.divergences:,} of {total:,} draws diverged, so it halved the step")
        return True

    def _lengthens_paths(self, attempt: _Attempt, diagnosis: Diagnosis) -> bool:
        """Every kind of path is right, so the draws so far are kept."""
        worth = diagnosis.tested["ess_bulk"].quantile(TOLERATED_SHARE) / attempt.draws["lp"].size
        chains = self.chains
        if chains.paths_for(chains.steps[0]) is not QUARTER_TURNS or worth > WORTH_OF_A_DRAW:
            return False
        chains.misfit = np.inf
        self.changes.append("Short paths mixed slowly, so it went on with longer ones.")
        return True

    def _rethinks(self, attempt: _Attempt, diagnosis: Diagnosis) -> bool:
        """Once, if mixing is slow: look for a peak that the search missed, and whiten again.
        If neither helps, the draws so far are kept."""
        is_slow = attempt.length * diagnosis.shortfall > SLOW * self.fewest
        if self.has_rethought or not is_slow or attempt.length < 2 * self.fewest:
            return False
        self.has_rethought, known = True, self.chains.modes
        points = np.concatenate(attempt.positions, axis=1).reshape(-1, self.density.size)
        modes = self.hints.explore(known, points[diagnosis.extremes])
        if len(modes) > len(known):
            self._note("The chains mixed slowly, and it found another peak among their draws")
            self.chains.cover(modes)
            self.chains.warm_up()
        elif self.settings.tune or not self.chains.would_gain(attempt.draws):
            return False
        else:
            self._note("The chains mixed slowly, so it whitened again from their draws")
            self.chains.rewhiten(attempt.draws)
            self.chains.tune_step(Progress("Tuning the step again"))
        return True

    def _note(self, change: str) -> None:
        self.changes.append(f"{change} and started again.")
        say(f"  {self.changes[-1]}")

    def _result(self, attempt: _Attempt, diagnosis: Diagnosis, was_stopped: bool) -> Posterior:
        settings, chains = self.settings, self.chains
        result = check_chains(diagnosis, settings, self.hints.fix)
        result.positions = np.concatenate(attempt.positions, axis=1).reshape(-1, self.density.size)
        result.modes, result.peaks = chains.modes, attempt.draws["peak"].ravel()
        result.count_solves(chains.outcomes)
        result.facts = {
            "Chains": settings.chains,
            "Warm-up a chain": int(chains.drawn.min()) - attempt.length,
            "Draws a chain": attempt.length,
            "Step size": float(chains.steps[0]),
        } | result.facts
        if not settings.draws and diagnosis.has_mixed:
            self.changes.append(f"It stopped at {attempt.length:,} draws a chain, which is enough.")
        if self.changes:
            title, detail = "The sampler chose its own settings", " ".join(self.changes)
            result.evidence.findings.append(Finding("pass", title, detail))
        if was_stopped and self.minutes:
            minutes = int(np.ceil(self._minutes_used))
            detail = (
                f"It stopped after {count(minutes, 'minute')}, at {attempt.length:,} draws a chain."
            )
            lines = toml_lines("fit", max_minutes=4 * minutes)
            result.evidence.findings.insert(
                0, Finding("warn", "The sampler ran out of time", detail, "Give it longer.", lines)
            )
        return result


def _in_blocks(draws: float) -> int:
    return int(np.ceil(draws / BLOCK)) * BLOCK
