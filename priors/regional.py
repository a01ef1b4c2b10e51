"""Default priors of the regional model. Costs are in units where a job's net output is 100."""

from math import log

from bayes_spatial.priors.prior import Prior

# Centred on the benchmark of Wilemme (2017), which that paper calls arbitrary. Each spread is
# about half the search externality on the same side (450 and 4,683), so either sign is allowed.
LIVING_COST_WORKERS = Prior("Normal", mu=200, sigma=250)
BUSINESS_COST_FIRMS = Prior("Normal", mu=-1000, sigma=2500)
# The benchmark again. Its Table 3 tries a tenth and ten times as much: 1.5 sd either way.
MOBILITY = Prior("LogNormal", mu=log(1e-4), sigma=1.5)

# The paper has no shocks, so the rest are orders of magnitude of our own choosing.
# 0.1% a month adds up to 0.35% in a year; the 95% range is a seventh to seven times that.
SUDDEN_SHOCK = Prior("LogNormal", mu=log(1e-3), sigma=1)
MEASUREMENT_ERROR = Prior("LogNormal", mu=log(1e-3), sigma=1)
# 5% of a job's net output for a worker, and of its ten jobs' for a firm.
WORKER_OUTSIDE_SHOCK = Prior("LogNormal", mu=log(5), sigma=1.5)
FIRM_OUTSIDE_SHOCK = Prior("LogNormal", mu=log(50), sigma=1.5)
# From a quarter to fourteen years.
OUTSIDE_HALF_LIFE = Prior("LogNormal", mu=log(24), sigma=1)
# Regions typically differ in volatility by a third.
VOLATILITY_SPREAD = Prior("LogNormal", mu=log(0.3), sigma=0.5)

# The extensions, again as orders of magnitude.
# A national recession typically strikes a region a third more or less hard than the nation.
EXPOSURE_SPREAD = Prior("LogNormal", mu=log(0.3), sigma=1)
# Regions grow half a per cent a year faster or slower, for three years to over a century.
TREND_SPREAD = Prior("LogNormal", mu=log(0.005), sigma=1)
TREND_HALF_LIFE = Prior("LogNormal", mu=log(240), sigma=1)
# From next to nothing to sixty times the usual shocks, of which any share may pass at once.
TURBULENCE_SIZE = Prior("LogNormal", mu=log(3), sigma=1.5)
TURBULENCE_PASSING = Prior("Beta", alpha=1, beta=1)

# How far a partly pooled parameter differs between regions: on a log scale, or else, for an
# agglomeration term, by a tenth of the search externality that it competes with.
LOG_SPREAD = Prior("HalfNormal", sigma=0.5)
COST_SPREADS = {
    "living_cost": Prior("HalfNormal", sigma=45),
    "business_cost": Prior("HalfNormal", sigma=470),
    "productivity": Prior("HalfNormal", sigma=65),
}
