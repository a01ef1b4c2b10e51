"""What a budget can be spent on, and what spending it does at one set of parameters."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from bayes_spatial.errors import InputError, suggest
from bayes_spatial.models.parameters import Values
from bayes_spatial.scenarios.base import Policy
from bayes_spatial.solvers.base import Floats

MOST_WITHOUT_ADJOINT = 60  # choices: each then costs a solve for every step of the search
DIFFERENCE = 1e-4  # of the largest size


class Measure(NamedTuple):
    """Of one size of the policy for each choice. Slopes are by those sizes."""

    gain: float  # the change in the outcome
    costs: Floats  # by choice
    slopes: Floats | None = None
    cost_slopes: Floats | None = None  # of the total


Measurer = Callable[[Floats, bool], Measure]  # from the sizes, and whether slopes are wanted
LEVERS: dict[tuple[str, str], type["Lever"]] = {}  # by model and policy


@dataclass(frozen=True)
class Goal:
    outcome: str
    over: Sequence[str]  # the units that it is summed over


class Lever(ABC):
    for_model: ClassVar[str]
    policy: ClassVar[str]  # as the study file spells it
    budget_unit: ClassVar[str]
    size_name: ClassVar[str]  # the key of the policy that is chosen
    choice_name: ClassVar[str]
    need_name: ClassVar[str]
    outcomes: ClassVar[tuple[str, ...]]
    with_adjoint: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls) -> None:
        if "policy" in vars(cls):
            LEVERS[cls.for_model, cls.policy] = cls

    def __init__(self, model: Any, among: Sequence[str] | None, goal: Goal) -> None:
        self.model, self.goal = model, goal
        possible = self.possible()
        self._possible = len(possible)
        self.choices = list(dict.fromkeys(among or possible))
        self.positions = _positions(self.choices, possible, "among")
        if goal.outcome not in self.outcomes:
            hint = suggest(goal.outcome, self.outcomes)
            raise InputError(f"a budget cannot aim at '{goal.outcome}'. {hint}")
        units = self.units(goal.outcome)
        self.weights = np.zeros(len(units))  # of the outcome's units
        self.weights[_positions(goal.over, units, "over")] = 1
        if not self.has_adjoint and len(self.choices) > MOST_WITHOUT_ADJOINT:
            raise InputError(
                f"{goal.outcome} can be aimed at among {MOST_WITHOUT_ADJOINT} choices at most. "
                f"List them in among, or aim at {' or '.join(self.with_adjoint)}."
            )

    @abstractmethod
    def possible(self) -> list[str]:
        """Every choice."""

    @abstractmethod
    def units(self, outcome: str) -> list[str]:
        """Those that an outcome is given for."""

    @abstractmethod
    def part(self, choice: str, size: float) -> Policy: ...

    @abstractmethod
    def needs(self) -> Floats:
        """By choice, the shares of a rule that goes by need, in any unit."""

    @abstractmethod
    def at(self, values: Values) -> Measurer:
        """It need give slopes only for the outcomes `with_adjoint`."""

    def prices(self) -> Floats:
        """By choice, about what one unit of size costs. Equal shares go by these."""
        return np.ones(len(self.choices))

    def require_spendable(self, budget: float) -> None:  # noqa: B027
        """Drops any choice that can take none of it. Raises `InputError` if the rest cannot."""

    @property
    def has_adjoint(self) -> bool:
        return self.goal.outcome in self.with_adjoint

    def parts(self, sizes: Floats) -> list[Policy]:
        pairs = zip(self.choices, sizes, strict=True)
        return [self.part(choice, float(size)) for choice, size in pairs if size > 0]

    def spread(self, sizes: Floats) -> Floats:
        """Over all the `possible` choices."""
        return np.bincount(self.positions, sizes, self._possible)

    def measurer(self, values: Values) -> Measurer:
        """`at`, with differences where there is no adjoint."""
        measure = self.at(values)

        def by_differences(sizes: Floats, with_slopes: bool) -> Measure:
            here = measure(sizes, False)
            if not with_slopes:
                return here
            step = DIFFERENCE * sizes.max()
            nearby = [measure(sizes + change, False) for change in step * np.eye(sizes.size)]
            return here._replace(
                slopes=np.array([there.gain - here.gain for there in nearby]) / step,
                cost_slopes=np.array([(there.costs - here.costs).sum() for there in nearby]) / step,
            )

        return measure if self.has_adjoint else by_differences


def _positions(wanted: Sequence[str], known: Sequence[str], key: str) -> Any:
    where = {name: position for position, name in enumerate(known)}
    for name in (name for name in wanted if name not in where):
        raise InputError(f"key '{key}': there is no '{name}'. {suggest(name, known)}")
    return np.array([where[name] for name in wanted])
