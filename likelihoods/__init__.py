"""How data scatter around a solved model: pointwise densities and random draws."""
