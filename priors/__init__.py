"""Default priors, each number with its source."""
