"""The learning model in plain NumPy, with a dense block for each kind of worker.

Arrays are by (kind, city, rung), with no padding. It shares the primitives, the weights on waits
and the last ratios with the package, and none of its kernels.
"""

from types import SimpleNamespace

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from bayes_spatial.models.learning.dates import calendar
from bayes_spatial.models.learning.economy import primitives_of
from bayes_spatial.models.learning.expected import Careers, moments_of
from bayes_spatial.solvers.learning.wages import PIECE_RATES

SCALARS = "share cost scale discount large college after_school after_college error"


def economy(values, options):
    given, rungs = primitives_of(values, options), options.match_cells + 1
    e = SimpleNamespace(**given._asdict(), **dict(zip(SCALARS.split(), given.scalars, strict=True)))
    for name in ("near", "far", "chance", "quality"):
        setattr(e, name, getattr(e, name)[..., :rungs])
    e.kinds, e.rungs, e.employed = np.arange(e.human.size), rungs, np.arange(rungs) > 0
    e.young, e.education = e.kinds // e.levels % 2 == 0, e.kinds // (2 * e.levels)
    e.output = e.human[:, None, None] * np.where(e.employed, e.quality, e.benefit[:, None])
    return e


def reservation_rung(value):
    """The share of each piece of the jobs' quadratic B-spline that lies below U, added up."""
    idle, jobs = value[..., :1], value[..., 1:]
    steps = np.maximum(np.diff(jobs), 1e-9)
    knots, slope, bend = jobs[..., :-1] + steps / 2, steps[..., :-1], np.diff(steps)
    rise = np.clip(idle - knots[..., :-1], 0, slope + bend / 2)
    pieces = 2 * rise / (slope + np.sqrt(np.abs(slope**2 + 2 * bend * rise)))
    beyond = (idle - knots) / steps
    ends = np.minimum(beyond[..., :1], 0) + np.maximum(beyond[..., -1:], 0)
    return np.minimum(1.5 + pieces.sum(axis=-1, keepdims=True) + ends, jobs.shape[-1])


def choices(e, value):
    """For any leading axes: offers, and the chance and gain of each move, (city, from, to)."""
    above = np.clip(np.arange(e.rungs) - reservation_rung(value), -1, 1)
    offers = e.chance * (0.5 + above - above * np.abs(above) / 2)
    offers[..., 0] = 1 - offers.sum(axis=-1)
    net = (value[..., ::-1, None, :] - value[..., None] - e.cost) / e.scale
    return offers, expit(net), e.scale * np.logaddexp(0, net)


def transitions(e, value):
    """The rates of hires at home, and of moves, (city, from, to); and the gains from moves.

    The third line of (2.9): λ₀·f(z)·1{z ≥ R} from unemployment, and λ₁·f(z) from any lower z.
    """
    offers, moves, gains = choices(e, value)
    from_idle = e.near[:, :1, None] * (offers * e.employed)[..., None, :]
    from_work = e.near[..., None] * e.chance * (e.quality > e.quality[:, None])
    home = np.where(e.employed[:, None], from_work * e.employed, from_idle)
    met = e.far[..., None] * offers[..., ::-1, None, :]
    return home, met * moves, (met * gains).sum(axis=-1), e.far * gains[..., 0], moves


def generator(e, home, away, layoff):
    """Within one kind, over (city, rung)."""
    rates = np.block([[home[0], away[0]], [away[1], home[1]]])
    rates[: e.rungs, 0] += layoff
    rates[e.rungs :, e.rungs] += layoff
    return rates - np.diag(rates.sum(axis=1))


def learning_rates(e, shares):
    ahead = np.maximum(e.human - e.human[:, None], 0) @ shares
    imitation = e.vertical.T * ahead + e.horizontal.T * (e.human @ shares)
    return imitation[..., None] + e.doing[:, None, None] * e.employed


def births(e, shares):
    """(kind, city)."""
    leaving = shares * [e.large, 1 - e.large] * (e.ageing * ~e.young)[:, None]
    graduates = np.where(e.education, e.after_college, e.after_school) @ leaving
    graduates *= e.college * leaving.sum() / graduates.sum()
    return np.array([leaving.sum(axis=0) - graduates, graduates])[e.education] * e.newborn[:, None]


def bellman(e, value, learning, gap):
    """Newton steps on (2.1) and (2.5), in place: the old first, then down the levels."""
    for kind in e.kinds[::-1]:
        flow = e.output[kind] - e.housing[kind] * np.array([[gap], [0]])
        if e.young[kind]:
            flow = flow + learning[kind] * value[kind + 1] + e.ageing[kind] * value[kind + e.levels]
        rate = (e.discount + e.ageing[kind] + learning[kind]).ravel()
        for _ in range(2):
            home, away, gain, jobless, moves = transitions(e, value[kind])
            flows = flow + e.share * gain + (1 - e.share) * jobless
            local = generator(e, e.share * home, 0 * away, e.layoff[kind]) - np.diag(rate)
            away *= e.share
            away[..., 0] += (1 - e.share) * e.far * moves[..., 0]
            residual = flows.ravel() + local @ value[kind].ravel()
            step = np.linalg.solve(local + generator(e, 0 * home, away, 0), residual)
            value[kind] -= step.reshape(2, -1)


def blocks(e, value, learning, exits):
    """Minus each kind's generator, with `exits` added to the rates of leaving it."""
    home, away, *_ = transitions(e, value)
    return [
        np.diag((learning[k] + exits[k]).ravel()) - generator(e, home[k], away[k], e.layoff[k])
        for k in e.kinds
    ]


def stocks(e, inflow, learning, settle):
    """Up the kinds, which are the first axis. `settle` turns one kind's inflow into its stock."""
    x = inflow.copy()
    for kind in e.kinds:
        x[kind] = settle(kind, x[kind])
        if e.young[kind]:
            x[kind + 1] += learning[kind] * x[kind]
            x[kind + e.levels] += e.ageing[kind] * x[kind]
    return x


def workers(e, value, learning, born):
    """(2.8) and (2.9)."""
    matrices, inflow = blocks(e, value, learning, e.ageing), born[..., None] * ~e.employed
    return stocks(
        e, inflow, learning, lambda k, x: np.linalg.solve(matrices[k].T, x.ravel()).reshape(2, -1)
    )


def equilibrium(e, gap=0.45):
    """Anderson mixing on the cities' compositions and the rent gap, which starts near its value."""
    value = e.output / (e.discount + e.ageing[:, None, None])
    point, seen = np.append(np.tile(e.newborn[e.kinds % e.levels, None] / 4, 2), gap), []
    for _ in range(3):
        bellman(e, value, learning_rates(e, point[:-1].reshape(-1, 2)), gap)
    for _ in range(100):
        shares, gap = point[:-1].reshape(-1, 2), point[-1]
        learning = learning_rates(e, shares)
        bellman(e, value, learning, gap)
        mass = workers(e, value, learning, births(e, shares))
        sizes = mass.sum(axis=(0, 2))
        excess = sizes[0] / e.large - sizes[1] / (1 - e.large)
        step = np.append(mass.sum(axis=2) / sizes - shares, 0.15 * excess)
        if np.abs(step).max() < 1e-10:
            return value, mass, gap
        seen = [*seen[-12:], (point + step, step)]
        ends, steps = (np.diff(x, axis=0).T for x in zip(*seen, strict=True))
        point = point + step - ends @ np.linalg.lstsq(steps, step)[0]
    raise RuntimeError("the twin did not converge")


def wages(e, value, learning):
    """W and Γ(W), by (kind, city, job, piece rate). Jobs are the rungs above 0."""
    home, _, gain, *_ = transitions(e, value)
    offered = (home * (value[..., None, :] - value[..., None])).sum(axis=-1) + gain
    worth, outside = np.zeros((2, *value[..., 1:].shape, PIECE_RATES.size))
    for kind in e.kinds[::-1]:
        claim, g = (1 - PIECE_RATES) * e.output[kind, :, 1:, None], learning[kind, :, 1:, None]
        for rise, rate in ((1, g), (e.levels, e.ageing[kind])) * int(e.young[kind]):
            claim = claim + rate * (value[kind + rise, :, 1:, None] - worth[kind + rise])
        for city in (0, 1):
            rate = e.discount + e.layoff[kind] + e.ageing[kind] + g[city, 0]
            v = value[kind, city, 1:]
            knots = rate * v - offered[kind, city, 1:]
            target, far_down = knots[:, None] - claim[city], 1e5
            extended = (np.insert(x, 0, x[0] - far_down * (x[1] - x[0])) for x in (knots, v))
            worth[kind, city] = np.interp(target, *extended)
            outside[kind, city] = rate * worth[kind, city] - target
    return worth, outside


def careers(e, value, mass, months):
    clock, shares = calendar(months).clock, mass.sum(axis=2) / mass.sum(axis=(0, 2))
    learning, (offers, moves, _) = learning_rates(e, shares), choices(e, value)
    worth, outside = wages(e, value, learning)
    home, away, *_ = transitions(e, value)
    changing = home.sum(axis=-1) + e.near * e.chance / 2
    separation = (e.layoff[:, None, None] + changing + away.sum(axis=-1))[..., 1:]
    raises = -np.diff(outside) / np.diff(worth) + e.layoff[:, None, None, None]
    ending = np.concatenate([raises, separation[..., None]], axis=-1)

    def starting(threat):
        """The chance of starting at or below each piece rate, by (kind, city, threat, job)."""
        threat = threat[..., None, None]
        promised = threat + e.share * (value[..., None, 1:, None] - threat)
        below = (worth[:, :, None, :, 1:] - promised) / np.diff(worth)[:, :, None]
        return np.clip(below, 0, 1) * np.triu(np.ones((e.rungs, e.cells)))[..., None]

    # Nobody may quit at home, but a mover can always come without a job.
    starts, movers_start = starting(value), starting(np.maximum(value, value[..., :1]))
    log_wage = np.log(e.output[..., 1:, None] * PIECE_RATES)

    def hires(searchers, movers):
        """At or below each piece rate, by (kind, row, city, job)."""
        movers = np.pad(movers[..., 1:], [(0, 0)] * 3 + [(1, 0)])
        rises = np.diff(movers, prepend=0, append=0)
        threats, viable = (rises[..., :-1] + rises[..., 1:]) / 2, offers[..., 1:]
        how = "krct,kctj,kctjp->krcjp"
        lower = np.einsum(how, searchers, home[..., 1:], starts, optimize=True)
        lower += np.einsum("krct,kcj,kctjp->krcjp", threats, viable, movers_start, optimize=True)
        everyone = np.einsum("krct,kctj->krcj", searchers, home[..., 1:])
        everyone += (searchers * e.near * e.chance / 2)[..., 1:] + viable[:, None] * movers[..., 1:]
        return np.concatenate([lower, everyone[..., None]], axis=-1)

    def arriving(cohort):
        return np.einsum("krcj,kcjt->krct", e.far * cohort, moves)[:, :, ::-1]

    def total(jobs, of):
        """By (row, city, education)."""
        sums = (np.diff(jobs, prepend=0) * np.broadcast_to(of, worth.shape)[:, None]).sum((3, 4))
        return np.moveaxis(sums.reshape(2, -1, *sums.shape[1:]).sum(axis=1), 0, -1)

    def payroll(jobs):
        return np.stack([total(jobs, 1.0), total(jobs, log_wage)], axis=-1)

    def aged(inflow, pace):
        leaving = (
            pace + ending + (learning[..., 1:] + (e.ageing * e.young)[:, None, None])[..., None]
        )
        return stocks(e, inflow, learning[..., 1:, None], lambda k, x: x / leaving[k])

    first = np.concatenate([starts[:, :, 0], np.ones((*worth.shape[:3], 1))], axis=-1)
    born = births(e, shares)[..., None] * offers[..., 1:] / (1 - offers[..., :1])
    first_wage = (np.diff(first, prepend=0) * log_wage).sum(axis=-1)
    entry = np.array(
        [_summary(e, born[e.education == i], first_wage[e.education == i]) for i in (0, 1)]
    )
    bottom = expit((entry[e.education, 1, None, None] - first_wage) / e.error)
    halves = np.stack([born * bottom, born * (1 - bottom)], axis=1)
    cohort, jobs = [np.pad(halves, [(0, 0)] * 3 + [(1, 0)])], [halves[..., None] * first[:, None]]
    pace = clock.paces[0]
    inverses = np.linalg.inv(blocks(e, value, learning, pace + e.ageing * e.young))

    def wait(kind, inflow):
        return (inflow.reshape(2, -1) @ inverses[kind]).reshape(inflow.shape)

    for _ in range(clock.mixes.shape[1] - 1):
        cohort.append(stocks(e, pace * cohort[-1], learning, wait))
        jobs.append(aged(pace * jobs[-1] + hires(cohort[-1], arriving(cohort[-1])), pace))
    everyone = np.tensordot(clock.mixes[0], cohort, 1).sum(axis=1, keepdims=True)
    employed, *dated = np.tensordot(clock.mixes, np.sum(jobs, axis=2, keepdims=True), 1)
    long_held = []
    for stock, pace in zip(dated, clock.paces[1:], strict=True):
        held = clock.spell[-1] * stock
        for weight in clock.spell[-2::-1]:
            held = weight * stock + aged(pace * held, pace)
        long_held.append(payroll(held)[0])

    hidden, changers = e.layoff[:, None, None] / 2, everyone * e.employed
    changers[..., 0] = hidden * changers.sum(axis=-1)
    hired, changing = (
        hires(everyone, arriving(everyone)),
        changing + hidden * home[..., :1, :].sum(-1),
    )

    def by_class(x):
        return x.reshape(2, -1, 2).sum(axis=1).T

    totals = [
        by_class(everyone[:, 0, :, 0]),
        by_class((everyone[:, 0] * away.sum(axis=-1)).sum(axis=-1)),
        total(hired, (separation / (2 + separation))[..., None])[0],
        total(employed, changing[..., 1:, None] * log_wage)[0],
        total(employed, np.exp(-log_wage))[0],
        total(employed, e.human[:, None, None, None] * np.exp(-log_wage))[0],
    ]
    return Careers(
        payroll(hired)[0],
        payroll(hires(changers, 0 * changers))[0],
        payroll(employed)[0],
        np.array([payroll(stock) for stock in jobs]),
        np.array(long_held),
        np.array(totals),
        entry,
    )


def _summary(e, mass, log_wage):
    def excess(wage, share):
        return np.average(expit((wage - log_wage) / e.error), weights=mass) - share

    quartiles = [brentq(excess, -10, 10, (share,), xtol=1e-14) for share in (0.25, 0.5, 0.75)]
    return [*quartiles, np.average(log_wage, weights=mass)]


def moments(values, options):
    e = economy(values, options)
    value, mass, gap = equilibrium(e)
    state = SimpleNamespace(economy=e, mass=mass, rents=values["rent"] + np.array([gap, 0]))
    return moments_of(careers(e, value, mass, options.months), values, state, options.months)


def lifetime_incomes(e, value, mass, rents, start, lives, rng):
    """Discounted wages and benefits, less rents and moving costs, from unemployment in `start`."""
    learning = learning_rates(e, mass.sum(axis=2) / mass.sum(axis=(0, 2)))
    worth, chances = wages(e, value, learning)[0], np.cumsum(choices(e, value)[0], axis=-1)
    kind, city = (np.full(lives, x) for x in start)
    rung, rate, income, weight = np.zeros(lives, int), *np.zeros((2, lives)), np.ones(lives)

    def piece_rate(who, promised):
        grid = worth[kind[who], city[who], rung[who] - 1]
        passed = np.clip((promised[who, None] - grid[:, :-1]) / np.diff(grid), 0, 1)
        return PIECE_RATES[0] + passed @ np.diff(PIECE_RATES)

    while weight.max() > 1e-4:
        # Waiting, discounting and death are taken in expectation; the events are drawn.
        state, matures = (kind, city, rung), e.ageing[kind] * e.young[kind]
        rates = [e.near[city, rung], e.far[city, rung], e.layoff[kind], learning[state], matures]
        edges = np.cumsum(rates, axis=0)
        spell = 1 / (edges[-1] + e.discount + e.ageing[kind] - matures)
        pay = e.output[state] * np.where(rung, rate, 1) - e.housing[kind] * rents[city]
        income, weight = income + weight * spell * pay, weight * spell * edges[-1]
        event = (rng.random(lives) * edges[-1] > edges).sum(axis=0)
        there = np.where(event == 1, 1 - city, city)
        on_the_job = ((event == 0) & (rung > 0))[:, None]
        bounds = np.where(on_the_job, np.cumsum(e.chance), chances[kind, there])
        offer = (rng.random((lives, 1)) > bounds[:, :-1]).sum(axis=1)
        cost = (event == 1) * rng.logistic(e.cost, e.scale, lives)
        now, offered = value[state], value[kind, there, offer]
        goes = np.where(event == 0, offer > rung, (event == 1) & (offered - cost > now))
        threat = np.where(event == 1, np.maximum(now + cost, value[kind, there, 0]), now)
        income -= weight * cost * goes
        city, rung = np.where(goes, there, city), np.where(goes, offer, rung * (event != 2))
        hired, asks = goes & (rung > 0), (event < 2) & ~goes & (rung > 0)
        rate[hired] = piece_rate(hired, threat + e.share * (offered - threat))
        rate[asks] = np.maximum(rate[asks], piece_rate(asks, offered - cost))
        kind = kind + (event == 3) + e.levels * (event == 4)
    return income
