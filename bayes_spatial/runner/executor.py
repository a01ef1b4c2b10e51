"""The one way to hand out chains, draws and fits. By default they run on this machine."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from threadpoolctl import threadpool_limits

from bayes_spatial.parallel import available_cores, map_in_order
from bayes_spatial.progress import Progress
from bayes_spatial.runner.checkpoint import Arrays, Checkpoint


class Executor:
    """Local threads. A cluster overrides all of this."""

    batch = 1  # how many quick items are worth handing out together

    def lanes(self, exclusive: bool = False) -> int:
        """How many calls to keep going at once."""
        return 1 if exclusive else available_cores()

    def place[T, R](self, function: Callable[[T], R], exclusive: bool = False) -> Callable[[T], R]:
        """The same function, run wherever this executor works. It must survive pickling.

        An `exclusive` one builds PyTensor graphs, which two threads cannot do at once.
        """
        return function


@dataclass(frozen=True)
class Runner:
    executor: Executor
    checkpoint: Checkpoint | None = None
    prefix: str = ""  # of every name, so that a second fit can share the checkpoint

    def once(self, name: str, compute: Callable[[], Arrays]) -> Arrays:
        """What an earlier run kept under this name, or else `compute()`, kept for a later one."""
        if self.checkpoint is None:
            return compute()
        if (kept := self.checkpoint.read(self.prefix + name)) is not None:
            return kept
        arrays = compute()
        self.checkpoint.write(self.prefix + name, arrays)
        return arrays

    def map[T, R](
        self, function: Callable[[T], R], items: Sequence[T], progress: Progress
    ) -> list[R]:
        """`function` of each of many quick items."""

        def run_batch(batch: Sequence[T]) -> list[R]:
            return [function(item) for item in batch]

        size, placed = self.executor.batch, self.executor.place(run_batch)
        batches = [items[start : start + size] for start in range(0, len(items), size)]
        with threadpool_limits(1, user_api="blas"):
            results = map_in_order(placed, batches, progress, self.executor.lanes())
        return [result for batch in results for result in batch]

    def map_kept[T](
        self,
        name: str,
        function: Callable[[T], Arrays],
        items: Sequence[T],
        progress: Progress,
        exclusive: bool = False,
    ) -> list[Arrays]:
        """`function` of each slow item, kept as soon as it is done."""
        placed = self.executor.place(function, exclusive)
        return map_in_order(
            lambda index: self.once(f"{name}_{index}", lambda: placed(items[index])),
            range(len(items)),
            progress,
            self.executor.lanes(exclusive),
        )


LOCAL = Runner(Executor())
