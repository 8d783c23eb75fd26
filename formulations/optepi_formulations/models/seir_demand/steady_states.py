"""The steady states of the 2D model and their eigenvalues (eqs. 13 to 15), at the last rates and policy.

`endemic_utilisation` and `endemic_infected` are the endemic steady state. Its eigenvalues have the parts
`endemic_root_real` and `endemic_root_imaginary`, and `cycle_days` is the length of the cycle around it.
`no_infection_root_1` and `no_infection_root_2` are the eigenvalues with no infection.
"""

import cmath
import math

from ...roots import bisect
from .system import SwitchedSystem


def steady_states(system: SwitchedSystem, T: int) -> dict[str, float]:
    p, t, normal = system.at(T), T - 1, system.p.normal_utilisation

    def growth(u: float) -> float:
        return float(system.beta(T, max(system.contacts(t, u), 0), u) - p.recovery_rate)

    found = {"no_infection_root_1": growth(normal), "no_infection_root_2": -p.adjustment_speed * normal}
    if growth(normal) <= 0 or not p.demand_sensitivity:
        return found
    u = float(bisect(growth, 0.0, normal))
    i = p.adjustment_speed * (normal - u) / p.demand_sensitivity
    slope = p.recovery_rate * (p.contact_exponent / u + p.distancing_slope / system.contacts(t, u))
    half_trace = -p.adjustment_speed * u / 2
    root = half_trace + cmath.sqrt(half_trace**2 - slope * i * p.demand_sensitivity * u)
    found |= {"endemic_utilisation": u, "endemic_infected": i, "endemic_root_real": root.real}
    cycle = 2 * math.pi / root.imag if root.imag else math.nan
    return found | {"endemic_root_imaginary": root.imag, "cycle_days": cycle}
