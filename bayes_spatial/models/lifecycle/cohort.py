"""One cohort from entry to retirement, in expectation: the profiles that scenarios change."""

from dataclasses import dataclass

import numpy as np

from bayes_spatial.models.lifecycle.economy import Equilibrium
from bayes_spatial.models.lifecycle.setting import Setting
from bayes_spatial.solvers.base import Floats
from bayes_spatial.solvers.lifecycle.flows import Rules
from bayes_spatial.solvers.lifecycle.vectors import UNEMPLOYED


@dataclass(frozen=True)
class Cohort:
    """Numbers of workers, by group and age first. A flow is filed under the age that it leaves."""

    people: Floats  # (…, locations, states)
    wage_bill: Floats  # (…, locations)
    hires: Floats  # by origin and destination, forced moves included (…, locations, locations)
    forced_moves: Floats

    @property
    def present(self) -> Floats:
        """By age, those who have entered."""
        total: Floats = self.people.sum(axis=(0, 2, 3))
        return total

    @property
    def moves(self) -> Floats:
        """(groups, ages)."""
        moves: Floats = np.einsum("galk,lk->ga", self.hires, 1 - np.eye(self.hires.shape[-1]))
        return moves

    def profiles(self) -> dict[str, Floats]:
        """By age. The two flows are to the next age, so they are one shorter."""
        employed = self.people[..., 1:].sum(axis=(0, 2, 3))
        return {
            "move_rate": (self.moves.sum(axis=0) / self.present)[:-1],
            "new_job_rate": (self.hires.sum(axis=(0, 2, 3)) / self.present)[:-1],
            "employment_rate": employed / self.present,
            # Nobody has a job at the first age.
            "wage": self.wage_bill.sum(axis=(0, 2))[1:] / employed[1:],
        }


def follow(setting: Setting, rules: Rules) -> Cohort:
    """Table 1, year by year. `shares` is the sum of s over each state's workers, for their pay."""
    groups, ages, places, _ = rules.remain.shape
    people, shares = np.zeros(rules.remain.shape), np.zeros(rules.remain.shape)
    hires, local = np.zeros((groups, ages, places, places)), np.arange(places)
    entry_ages, paid = setting.entry[0], rules.hire * rules.share
    forced_shares = rules.share[:, :, local, local, UNEMPLOYED]
    for age in range(ages - 1):
        people[entry_ages == age, age, :, UNEMPLOYED] = setting.entry_counts[entry_ages == age]
        residents = people[:, age].sum(axis=2)
        searchers = rules.keep[:, None] * people[:, age]
        searchers[..., UNEMPLOYED] += rules.lose * residents
        forced = rules.forced * residents[:, :, None] * setting.away
        hires[:, age] = np.einsum("gls,glks->glk", searchers, rules.hire[:, age]) + forced
        new_shares = np.einsum("gls,glks->gk", searchers, paid[:, age])
        new_shares += forced.sum(axis=1) * forced_shares[:, age]
        people[:, age + 1] = searchers * rules.remain[:, age]
        people[:, age + 1] += hires[:, age].sum(axis=1)[..., None] * rules.offers
        shares[:, age + 1] = rules.keep[:, None] * shares[:, age] * rules.remain[:, age]
        shares[:, age + 1] += new_shares[..., None] * rules.offers
    wage_bill = (people * rules.output - shares * rules.rent)[..., 1:].sum(axis=3)
    forced_moves = rules.forced * (places - 1) * people.sum(axis=(2, 3))
    forced_moves[:, -1] = 0
    return Cohort(people, wage_bill, hires, forced_moves)


def follow_back(
    rules: Rules, cohort: Cohort, by_hire: Floats, by_worker: Floats
) -> tuple[Floats, Floats]:
    """The slopes of Σ `by_hire`·hires + Σ `by_worker`·people, by `rules.hire` and `rules.remain`.

    The weights are by (age, origin, destination) and by (age, state).
    """
    _, ages, places, _ = rules.remain.shape
    d_hire, d_remain = np.zeros(rules.hire.shape), np.zeros(rules.remain.shape)
    worth = np.zeros(rules.offers.shape) + by_worker[-1]
    for age in range(ages - 2, -1, -1):
        people = cohort.people[:, age]
        searchers = rules.keep[:, None] * people
        searchers[..., UNEMPLOYED] += rules.lose * people.sum(axis=2)
        hired = by_hire[age] + (worth * rules.offers).sum(axis=2)[:, None]
        d_hire[:, age] = hired[..., None] * searchers[:, :, None]
        d_remain[:, age] = worth * searchers
        searching = np.einsum("glk,glks->gls", hired, rules.hire[:, age])
        searching += worth * rules.remain[:, age]
        any_state = rules.lose * searching[..., UNEMPLOYED]
        any_state += rules.forced * (hired * (1 - np.eye(places))).sum(axis=2)
        worth = by_worker[age] + rules.keep[:, None] * searching + any_state[..., None]
    return d_hire, d_remain


def surprised_at(age: int, before: Equilibrium, after: Equilibrium) -> Rules:
    """The rules of those who learn of a change on reaching this index of age. Jobs keep their s."""
    by_age = zip(before.rules[:5], after.rules[:5], strict=True)
    spliced = (np.concatenate([old[:, :age], new[:, age:]], axis=1) for old, new in by_age)
    return Rules._make([*spliced, *after.rules[5:]])
