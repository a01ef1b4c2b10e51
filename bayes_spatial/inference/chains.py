"""Chains that move together in blocks, and tune themselves from all their draws."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from bayes_spatial.inference.blocks import Block, BlockSampler
from bayes_spatial.inference.mode import Mode
from bayes_spatial.inference.objective import Differentiable
from bayes_spatial.inference.paths import GLIDES, QUARTER_TURNS, Paths
from bayes_spatial.inference.peaks import Peaks
from bayes_spatial.inference.rewhitening import Frame, best_frame
from bayes_spatial.inference.settings import Settings
from bayes_spatial.parallel import map_in_order
from bayes_spatial.progress import Progress
from bayes_spatial.runner.checkpoint import Arrays
from bayes_spatial.runner.executor import Runner
from bayes_spatial.solvers.base import Floats, Ints, Status

BLOCK = 25  # the most draws of a chain that an interruption can lose
TUNING_BLOCK = 5  # draws between two changes of the step
WINDOWS = (30, 45, 75, 50)  # of warm-up; each but the last ends by whitening again
FEWEST_OWN_DRAWS = 25  # from which to measure one of several peaks
NEARLY_NORMAL = 0.05  # a Fisher divergence, by dimension, that leaves nothing to gain
SETTLED = 0.8  # and nor is there, once whitening again leaves this share of it
ROUGHLY_NORMAL = 0.5  # a Fisher divergence, by dimension, under which paths are quarter turns
# Under this step a path takes so many gradients that it pays to glide, unless the target is closer.
SHORT_STEP, CLOSE_TO_NORMAL = 0.35, 0.15
ALL_BUT_NORMAL = 0.003  # and under this one step will do: it would stick in a longer tail

Draws = dict[str, np.ndarray]  # each is (chain, draw, ...)


class Chains:
    def __init__(
        self,
        objective: Differentiable,
        modes: Sequence[Mode],
        settings: Settings,
        target_accept: float,
        runner: Runner,
        is_late: Callable[[], bool] = lambda: False,
    ) -> None:
        self.objective, self.settings, self.runner = objective, settings, runner
        self.target_accept, self.is_late = target_accept, is_late
        self.windows = windows_of(settings.tune) if settings.tune else list(WINDOWS)
        # The `fresh` draws are those that were not read from an earlier run.
        self.blocks, self.drawn, self.fresh = np.zeros((3, settings.chains), int)
        self.outcomes: Ints = np.zeros(len(Status), np.int64)  # how many solves ended in each
        self.cover(modes)

    def cover(self, modes: Sequence[Mode]) -> None:
        """Start afresh, on these peaks."""
        self.modes = list(modes)
        if len(modes) > 1:
            modes = [self._surveyed(peak) for peak in range(len(modes))]
        self.peaks = Peaks(modes)
        self.frame = Frame.identity(self.peaks.size)
        self.misfit = CLOSE_TO_NORMAL  # the Fisher divergence, until it is measured
        self.longest_step = QUARTER_TURNS.length / 2
        step = 1.5 * self.peaks.size**-0.25 * np.sqrt((1 - self.target_accept) / 0.2)
        self.steps = np.full(self.settings.chains, min(step, self.longest_step))
        self.ends: list[Floats | None] = [None] * self.settings.chains
        sampler = BlockSampler(self.objective, self.peaks, self.settings)
        self._sample = self.runner.executor.place(sampler)

    def _surveyed(self, peak: int) -> Mode:
        """Centred and whitened by a warm-up on it alone. Peaks must be alike to share a frame."""
        mode, peaks = self.modes[peak], Peaks(self.modes)
        runner = replace(
            self.runner, prefix=f"{self.runner.prefix}peak_{peak}_of_{len(self.modes)}_"
        )
        alone = Chains(self.objective, [mode], self.settings, 0.8, runner, self.is_late)
        draws = alone.warm_up()
        # A chain may stray to another peak, and its draws there say nothing of this one.
        own = np.array([[peaks.is_nearest(x, peak) for x in xs] for xs in alone.positions(draws)])
        if own.sum() < FEWEST_OWN_DRAWS:
            return mode
        dense, columns = ~mode.whitening.local, mode.whitening.columns
        z, gradients = (draws[name][own][:, dense] for name in ("z", "gradient"))
        frame = best_frame(Frame.identity(int(dense.sum())), z, gradients.astype(float))[0]
        turn = frame.step(np.eye(dense.sum())).T
        whitening = replace(mode.whitening, columns=columns @ turn)
        return replace(mode, x=mode.x + columns @ z.mean(axis=0), whitening=whitening)

    def warm_up(self) -> Draws:
        """Returns its last draws."""
        progress = Progress(f"Warming up {self.settings.chains} chains")
        for length in self.windows[:-1]:
            is_first = self.ends[0] is None
            draws = self.advance(length, progress, tuning=True)
            if self.is_late():
                break
            before, after = self.rewhiten(
                {n: rows[:, is_first * length // 3 :] for n, rows in draws.items()}
            )
            has_settled = not is_first and after > SETTLED * before
            if not self.settings.tune and (before < NEARLY_NORMAL or has_settled):
                break
        return self.tune_step(progress)

    def tune_step(self, progress: Progress) -> Draws:
        """One for all chains."""
        self.steps[:] = np.median(self.steps)
        draws = self.advance(self.windows[-1], progress, tuning=True)
        step = np.exp(np.log(self.steps).mean())
        if self.paths_for(step) is QUARTER_TURNS and not self.settings.target_accept:
            turn = QUARTER_TURNS.length  # in whole steps, or nearly
            step = min(step, turn / np.ceil(turn / step - 0.1))
        self.steps[:] = step
        return draws

    def paths_for(self, step: float) -> Paths | None:
        """None stands for those of NUTS."""
        if step < SHORT_STEP:
            return QUARTER_TURNS if self.misfit < CLOSE_TO_NORMAL else GLIDES
        return QUARTER_TURNS if self.misfit < ROUGHLY_NORMAL else None

    def would_gain(self, draws: Draws) -> bool:
        """Whether whitening again from these draws would bring the target much nearer a normal."""
        z, gradients = self._pooled(draws)
        after = best_frame(self.frame, z, gradients)[1]
        return after < SETTLED * self.frame.divergence(z, gradients)

    def _pooled(self, draws: Draws) -> tuple[Floats, Floats]:
        z, gradients = (draws[name].reshape(-1, self.peaks.size) for name in ("z", "gradient"))
        return z, gradients.astype(float)

    def rewhiten(self, draws: Draws) -> tuple[float, float]:
        """Returns how far the target is from normal in the frame before, and in the new one."""
        z, gradients = self._pooled(draws)
        before = self.frame.divergence(z, gradients)
        self.frame, self.misfit = best_frame(self.frame, z, gradients)
        if self.misfit < ALL_BUT_NORMAL:
            self.longest_step = np.pi / 2
        return before, self.misfit

    def advance(
        self, draws: int, progress: Progress, tuning: bool = False, so_far: int = 0
    ) -> Draws:
        """Each chain's next draws: fewer if it gets late, but the same number for all."""
        if self.is_late():  # a run with more time would not make these, so it must not find them
            self.runner = replace(self.runner, checkpoint=None)
        blocks = -(-draws // (TUNING_BLOCK if tuning else BLOCK))
        before = self.drawn.mean() * (not tuning) - so_far
        lengths = [len(part) for part in np.array_split(range(draws), blocks)]

        def run_chain(chain: int) -> list[Arrays]:
            done: list[Arrays] = []
            for length in lengths:
                if done and self.is_late():
                    break
                done.append(self._next(chain, length, tuning))
                if tuning:
                    change = self._correction(done[-1]) ** (len(done) ** -0.6)
                    self.steps[chain] = min(self.steps[chain] * change, self.longest_step)
                progress.update(f"{self.drawn.mean() - before:,.0f} draws a chain")
            return done

        lanes = self.runner.executor.lanes()
        chains = map_in_order(run_chain, range(self.settings.chains), threads=lanes)
        self.outcomes += np.sum([block["outcomes"] for each in chains for block in each], axis=0)
        whole = min(map(len, chains))
        return {
            name: np.array([np.concatenate([b[name] for b in each[:whole]]) for each in chains])
            for name in chains[0][0].keys() - {"outcomes"}
        }

    def _next(self, chain: int, length: int, tuning: bool) -> Arrays:
        number, step = int(self.blocks[chain]), self.steps[chain]
        start, paths = self.ends[chain], self.paths_for(step)
        if paths and tuning:  # parts would hide that the step is too long
            paths = replace(paths, parts=(1,))
        block = Block(chain, number, length, start, self.frame, step, paths)

        def sample() -> Arrays:
            self.fresh[chain] += length
            return self._sample(block)

        arrays = self.runner.once(f"chain_{chain}_{number}", sample)
        self.ends[chain] = arrays["z"][-1]
        self.blocks[chain] += 1
        self.drawn[chain] += length
        return arrays

    def _correction(self, block: Arrays) -> float:
        """To the step. The share of moves that are rejected grows with its square."""
        rejected = 1 - np.nan_to_num(block["acceptance_rate"]).mean()
        return float(np.exp(max((1 - rejected / (1 - self.target_accept)) / 2, -1.5)))

    def positions(self, draws: Draws) -> Floats:
        """(chain, draw, size), as the density takes them."""
        return np.array(
            [
                list(map(self.peaks.point, z, peaks))
                for z, peaks in zip(draws["z"], draws["peak"], strict=True)
            ]
        )


def windows_of(tune: int) -> list[int]:
    """A warm-up of this length, in the usual proportions."""
    shares = np.array(WINDOWS[-int(np.clip(tune // 25, 2, len(WINDOWS))) :])
    return list(np.diff(np.round(tune * np.cumsum([0, *shares]) / shares.sum())).astype(int))
