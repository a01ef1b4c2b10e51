"""A budget for moving subsidies, to divide among ages. Workers know of it from entry."""

import numpy as np

from bayes_spatial.models.lifecycle.cohort import Cohort, follow, follow_back
from bayes_spatial.models.lifecycle.economy import equilibrium, primitives, slopes_of
from bayes_spatial.models.lifecycle.solution import profile_ages
from bayes_spatial.models.parameters import Values
from bayes_spatial.scenarios.base import MAIN, TOTAL, Policy
from bayes_spatial.scenarios.levers import Lever, Measure, Measurer
from bayes_spatial.scenarios.lifecycle import OUTLAY, SubsidiseMoves, compared
from bayes_spatial.solvers.base import Floats

BY_AGE = ("move_rate", "new_job_rate", "employment_rate", "wage")
IN_ALL = ("moves_per_worker", "new_jobs_per_worker", "employment_rate", "wage", "value_gain")


class MovingSubsidies(Lever):
    for_model, policy, budget_unit = "lifecycle", SubsidiseMoves.kind, OUTLAY
    size_name, choice_name, need_name = "per_move", "age", "the unemployment rate"
    outcomes = tuple(dict.fromkeys(IN_ALL + BY_AGE))
    with_adjoint = tuple(name for name in outcomes if name not in ("wage", "value_gain"))

    def possible(self) -> list[str]:
        return list(map(str, self.model.setting.ages[:-1]))

    def units(self, outcome: str) -> list[str]:
        ages = profile_ages(self.model.setting, outcome) if outcome in BY_AGE else []
        return [*map(str, ages), *[TOTAL] * (outcome in IN_ALL)]

    def part(self, choice: str, size: float) -> Policy:
        return SubsidiseMoves(amount=size, from_age=int(choice), once=True)

    def parts(self, sizes: Floats) -> list[Policy]:
        """The first pays nothing, and so tells workers of the rest when they enter."""
        return [SubsidiseMoves(amount=0), *super().parts(sizes)]

    def needs(self) -> Floats:
        setting = self.model.setting
        cohort = follow(setting, equilibrium(setting, self.model.values()).rules)
        return np.asarray(1 - cohort.profiles()["employment_rate"][self.positions])

    def at(self, values: Values) -> Measurer:
        setting = self.model.setting
        economy, workers = primitives(setting, values), setting.entry_counts.sum()
        before = equilibrium(setting, values, economy)
        old, worth = follow(setting, before.rules), before.solved.value

        def measure(sizes: Floats, with_slopes: bool) -> Measure:
            paid = np.append(self.spread(sizes), 0)[:, None, None] * setting.away
            changed = economy._replace(moving_cost=economy.moving_cost - paid)
            after = equilibrium(setting, values, changed)
            new = follow(setting, after.rules)
            rows = compared(setting, 0, old, new, after.solved.value - worth)
            changes = [o.change for o in rows if (o.table, o.name) == (MAIN, self.goal.outcome)]
            moves = new.moves.sum(axis=0)[self.positions] / workers
            found = Measure(float(self.weights @ np.concatenate(changes)), moves * sizes)
            if not with_slopes:
                return found

            def by_sizes(*weights: Floats) -> Floats:
                seeds = follow_back(after.rules, new, *weights)
                by_cost = slopes_of(setting, changed, after.solved, *seeds).moving_cost
                return np.asarray(-(by_cost * setting.away).sum(axis=(1, 2))[self.positions])

            by_hire, by_worker = self._weights(new)
            cost_slopes = moves + by_sizes(paid / workers, 0 * by_worker)
            return found._replace(slopes=by_sizes(by_hire, by_worker), cost_slopes=cost_slopes)

        return measure

    def _weights(self, cohort: Cohort) -> tuple[Floats, Floats]:
        """The goal, as `follow_back` takes it."""
        setting, outcome, present = self.model.setting, self.goal.outcome, cohort.present
        by_age, in_work = np.zeros(present.size), np.arange(setting.states) > 0
        if outcome in BY_AGE:
            listed = self.weights[: self.weights.size - (outcome in IN_ALL)]
            by_age[: listed.size] = listed / present[: listed.size]
        if outcome == "employment_rate":
            by_age += self.weights[-1] / present.sum()
            return np.zeros((present.size, 1, 1)), by_age[:, None] * in_work
        by_age += (outcome in IN_ALL) / setting.entry_counts.sum()
        counted = setting.away if outcome.startswith("move") else 1
        return by_age[:, None, None] * counted, np.zeros((present.size, 1))
