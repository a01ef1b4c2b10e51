"""The ripple model straight from its equations: dense, slow, and sharing no code with ours."""

import numpy as np
from scipy.optimize import brentq

UK_2001 = [(-1.0563, -0.1288), (-2.5607, -0.0787), (-1.527, 0.0043)]


def distances(areas):
    if "lat" in areas:
        lat, lon = np.radians(areas[["lat", "lon"]].to_numpy().T)
        haversine = np.sin((lat[:, None] - lat) / 2) ** 2
        haversine += np.cos(lat[:, None]) * np.cos(lat) * np.sin((lon[:, None] - lon) / 2) ** 2
        km = 2 * 6371 * np.arcsin(np.sqrt(haversine))
    else:
        x, y = areas[["x_km", "y_km"]].to_numpy().T
        km = np.hypot(x[:, None] - x, y[:, None] - y)
    np.fill_diagonal(km, 128 / (45 * np.pi**1.5) * np.sqrt(areas["area_km2"].to_numpy()))
    return km


def weights(km, p, modes=()):
    inclusive = 1 + sum(np.exp(a + b * km) for a, b in modes)
    return np.exp(-p["distance_cost"] * km) * inclusive ** p["taste_shape"]


def through_link(km, start, end, length):
    legs = km.copy()
    legs[start, start] = legs[end, end] = 0
    onwards = legs[:, [start]] + length + legs[end]
    return np.minimum(km, np.minimum(onwards, legs[:, [end]] + length + legs[start]))


def solve(K, U, V, W, p, endogenous=False, advantage=1.0, extra=0.0):
    """Applications, fill rates and (origin, destination) hires in one period."""
    k, gamma, c = p["taste_shape"], p["returns_to_scale"], p["application_scale"]
    wage = (W / W.mean()) ** p["wage_elasticity"]
    advantage = np.broadcast_to(advantage, U.shape)[:, None]
    A = np.ones(len(U))
    for _ in range(20_000):
        g = np.exp(-A) if endogenous else -np.expm1(-A) / A
        appeal = K * (advantage * wage * g) ** k
        per_vacancy = advantage * c * U[:, None] * (appeal @ V)[:, None] ** (gamma - 1) * appeal
        gap = np.log(per_vacancy.sum(axis=0) / A)
        if np.abs(gap).max() < 1e-12:
            fill = -p["match_efficiency"] * np.expm1(-A - extra)
            return A, fill, per_vacancy * V * fill / A
        A = A * np.exp(np.clip(gap / (1 + k * (A if endogenous else 1)), -1, 1))
    raise RuntimeError("the twin did not converge")


def identical_areas(ratio, size, p):
    """With exogenous wages and k = 1, A = c·(U/V)·(size·g(A))^γ."""
    c, gamma = p["application_scale"], p["returns_to_scale"]
    return brentq(lambda A: c * ratio * (size * -np.expm1(-A) / A) ** gamma - A, 1e-9, 1e3)


def cost_by_bands(km, p):
    """Each stretch of a journey at its own band's cost."""
    edges = [0, 1, 2, 4, 8, 16, 32, np.inf]
    costs = [*p["band_cost"], p["distance_cost"]]
    return sum(c * (km.clip(a, b) - a) for c, a, b in zip(costs, edges, edges[1:], strict=False))


def flexible_weights(km, vacancies, p, modes=()):
    """`vacancies` is (periods, areas)."""
    size = np.log(1 + vacancies.mean(axis=0)) - np.log(1 + vacancies[vacancies > 0]).mean()
    premium = np.diag(p["own_area_premium"] + p["own_area_slope"] * size)
    return weights(km, p | {"distance_cost": 0}, modes) * np.exp(premium - cost_by_bands(km, p))
