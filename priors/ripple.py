"""Default priors for the ripple model. Tables are those of Manning and Petrongolo (2017)."""

from bayes_spatial.priors.prior import Prior

# Centred on Table 2's 0.2 per km; 95% lies between 0.03 and 1.4, from regions to city blocks.
DISTANCE_COST = Prior("LogNormal", mu=-1.6, sigma=1)

# Constant returns, with room for twice Table 1's −0.16 within about one standard deviation.
RETURNS_TO_SCALE = Prior("Normal", mu=0, sigma=0.3)

# The theory gives 1. Table 1 has 0.92 and 1.73.
WAGE_ELASTICITY = Prior("Normal", mu=1, sigma=1)

# A probability whose size depends on the length of a period, so all but flat.
MATCH_EFFICIENCY = Prior("Beta", alpha=2, beta=2)

# For a market of typical size: Table 2's 0.543, read as a logarithm, give or take a factor of 20.
APPLICATION_SCALE_AT_REFERENCE = Prior("LogNormal", mu=0.543, sigma=1.5)

# The paper fixes it at 1 and finds the fit insensitive to it.
TASTE_SHAPE = Prior("LogNormal", mu=0, sigma=0.3)

# Table A1's fill rates (sd 0.20 around 0.33) imply about 0.15, and the mean here is 0.2.
DISPERSION = Prior("Beta", alpha=1, beta=4)

# Table 2 has 0.09 with a standard error of 0.14. Below zero, a fill rate could be negative.
LOCAL_RATIO_WEIGHT = Prior("HalfNormal", sigma=0.3)

# Tables 2 and A4 have 0.2 and 0.7.
MISMATCH_COST = Prior("Normal", mu=0, sigma=1)

# Table A3's constants lie between −2.6 and −1.1, and its slopes between −0.13 and 0.004 per km.
MODE_CONSTANT = Prior("Normal", mu=0, sigma=3)
MODE_SLOPE = Prior("Normal", mu=0, sigma=0.5)

# On the log-odds of match efficiency, where 0.3 moves a fill rate of 0.33 by about 0.07.
PERIOD_EFFECT_SD = 0.5
AREA_EFFECT_SD = Prior("LogNormal", mu=-1.2, sigma=0.7)

# The rest are for extensions, and have no counterpart in the paper.

# An area may move in a year by about as much as areas differ.
AREA_DRIFT_SD = Prior("LogNormal", mu=-1.2, sigma=0.7)
AREA_DRIFT = Prior("Normal", mu=0, sigma=1)

# One year cannot tell a season from a wandering level, so these two matter for its forecast.
# A national fill rate moves by 10 to 20% in some years; 0.15 is a typical move of 8%.
SEASON_SD = Prior("LogNormal", mu=-1.9, sigma=0.7)
LEVEL_SD = Prior("LogNormal", mu=-1.9, sigma=0.5)

# At 0 all markets are as noisy as in the paper's model; at 1 a market averages independent parts.
SIZE_ELASTICITY = Prior("Beta", alpha=2, beta=2)

# Jobs at home may count for anything from a seventh to 50 times their distance's worth.
OWN_AREA_PREMIUM = Prior("Normal", mu=1, sigma=1.5)
# At −1 the pull of home would not grow with its jobs at all.
OWN_AREA_SLOPE = Prior("Normal", mu=0, sigma=0.5)

# In logs, around distance_cost: a kilometre may cost a few times more in one band than in another.
BAND_COST_SD = 1.0

# A squared coefficient of variation: gravity equations miss a pair by a factor of 1.2 to 2.
PAIR_DISPERSION = Prior("LogNormal", mu=-2, sigma=1)
