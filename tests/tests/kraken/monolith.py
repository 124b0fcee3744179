"""The equations of cases/reactor as one system, solved by Newton's method, with no part of the driver or the solvers.

Usage: monolith.py MW [REACTIVITY END_OF_STEP...]. It prints k_eff, the power in W and the temperature in K, at
the end of the last step or, with no steps, in the steady state.
"""

import json
import sys

import numpy as np

DIFFUSION, ABSORPTION, NU_FISSION, DOPPLER, SPEED, BETA, DECAY = 1.3, 0.024, 0.0265, 1.5e-3, 1e6, 0.0065, 0.08
CAPACITY, CONDUCTIVITY, COOLING, COOLANT = 3e6, 2e3, 3e5, 560.0
# Along z, y and x, in m.
CORE = [np.linspace(0, 2, 11), np.linspace(-0.625, 0.625, 6), np.linspace(-0.625, 0.625, 6)]
HEAT = [
    np.array([0, 0.45, 0.7, 0.9, 1.1, 1.35, 1.65, 2]),
    np.array([-0.625, -0.2, 0.25, 0.625]),
    np.array([-0.625, -0.3, 0, 0.2, 0.625]),
]


def product(factors):
    return np.kron(np.kron(factors[0], factors[1]), factors[2])


def along_each(matrices):
    return sum(product([m if m is own else np.eye(len(m)) for m in matrices]) for own in matrices)


def conduction(edges):
    difference = np.diff(np.eye(len(edges) - 1), axis=0)
    distances = np.diff((edges[1:] + edges[:-1]) / 2)
    return CONDUCTIVITY * (difference.T / distances) @ difference / np.diff(edges)[:, None]


is_fuel = np.ones((10, 5, 5), bool)
is_fuel[:, ::4, ::4] = False
fuel = np.flatnonzero(is_fuel)
leaks = [DIFFUSION / (100 * (edges[1] - edges[0])) ** 2 for edges in CORE]
between = along_each([leak * (np.eye(n, k=1) + np.eye(n, k=-1)) for leak, n in zip(leaks, is_fuel.shape)])
between = between[np.ix_(fuel, fuel)]
leakage = np.diag(4 * sum(leaks) - between.sum(1)) - between
losses = along_each([conduction(edges) for edges in HEAT])
volumes = product([np.diff(edges) for edges in HEAT])
common = [np.minimum.outer(a[1:], b[1:]) - np.maximum.outer(a[:-1], b[:-1]) for a, b in zip(HEAT, CORE)]
shares = product([lengths.clip(0) for lengths in common])[:, fuel] / (0.2 * 0.25 * 0.25)


def sinks(power, heat):
    """Of neutrons and of heat. Each row of the arguments is one state."""
    absorption = ABSORPTION * (1 + DOPPLER * (np.sqrt(heat @ shares) - np.sqrt(COOLANT)))
    heating = 1e6 * power @ shares.T / volumes
    return power @ leakage + absorption * power, heat @ losses.T + COOLING * (heat - COOLANT) - heating


def newton(residuals, *parts):
    x, cuts = np.concatenate(parts), np.cumsum([len(part) for part in parts[:-1]])
    for _ in range(30):
        nudges = 1e-7 * x
        rows = np.hstack(residuals(*np.hsplit(np.vstack([x, x + np.diag(nudges)]), cuts)))
        change = np.linalg.solve((rows[1:] - rows[0]).T / nudges, -rows[0])
        x = x + change
        if np.abs(change / x).max() < 1e-11:
            return np.split(x, cuts)
    sys.exit("Newton's method did not converge")


def steady(power, heat, k):
    neutrons, warmth = sinks(power, heat)
    return neutrons - NU_FISSION / k * power, warmth / COOLING, power.sum(1, keepdims=True) - rated


def step(power, heat, precursors, dt):
    production = NU_FISSION / k[0] * (1 + float(sys.argv[2]))

    def delayed(new):
        return (precursors + dt * BETA * production * new) / (1 + dt * DECAY)

    def residuals(new, hot):
        neutrons, warmth = sinks(new, hot)
        sources = (1 - BETA) * production * new + DECAY * delayed(new)
        return (new - power) / (SPEED * dt) + neutrons - sources, (CAPACITY * (hot - heat) / dt + warmth) / COOLING

    new, hot = newton(residuals, power, heat)
    return new, hot, delayed(new)


rated, ends = float(sys.argv[1]), [float(end) for end in sys.argv[3:]]
bucklings, modes = np.linalg.eigh(leakage)
power, k = rated * modes[:, 0] / modes[:, 0].sum(), np.array([NU_FISSION / (ABSORPTION + bucklings[0])])
heat, precursors = np.full(len(volumes), COOLANT), BETA * NU_FISSION / k * power / DECAY
if not ends:
    power, heat, k = newton(steady, power, heat, k)
for dt in np.diff([0, *ends]):
    power, heat, precursors = step(power, heat, precursors, dt)
print(json.dumps([list(k), list(1e6 * power), list(heat)]))
