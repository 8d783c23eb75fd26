"""The benchmark written by hand in CasADi's Opti: whole vectors at once, with optepi's settings of Ipopt."""

import math

import casadi as ca
import numpy as np

BETA, PHI, PI_D, PI_R = 0.96 ** (1 / 52), 0.8, 0.07 / 18, 6.93 / 18
PI_C, PI_N, U_BAR = 0.0046 * 39.8**2 / 36, 7.3983 / 36, (math.log(39.8 / 6) - 1 / 2) / (1 - BETA)
IPOPT = {"print_level": 0, "sb": "yes", "tol": 1e-9, "bound_relax_factor": 0, "min_refinement_steps": 0}
IPOPT |= {"mumps_pivot_order": 6, "mumps_scaling": 0, "mumps_permuting_scaling": 0, "mumps_mem_percent": 100}


class ByHand:
    def __init__(self, guess: np.ndarray, *, optimise: bool) -> None:
        """`guess` is the one that Dynare gets."""
        self.opti = opti = ca.Opti()
        x = opti.variable(len(guess) - 2, 14)
        opti.set_initial(x, guess[1:-1])
        self.other = opti.parameter()
        mu = opti.variable(x.size1()) if optimise else 0
        after, (lcs, lci, lcr, ns, ni, nr, Gamma, Us, Ui, Ur) = x[:, :4], ca.horzsplit(x[:, 4:])
        S, log_I, R, D = ca.horzsplit(ca.vertcat(ca.DM(guess[:1, :4]), after[:-1, :]))
        Us1, Ui1, Ur1 = ca.horzsplit(ca.vertcat(x[1:, 11:], ca.DM(guess[-1:, 11:])))
        I, cs, ci, cr = map(ca.exp, (log_I, lcs, lci, lcr))
        contact, risk = PI_C * cs * ci + PI_N * ns * ni + self.other, BETA * (Us1 - Ui1) * I
        for left, right in (
            (after[:, 0], S * (1 - I * contact)),
            (after[:, 1], log_I + ca.log(1 - PI_R - PI_D + contact * S)),
            (after[:, 2], R + PI_R * I),
            (after[:, 3], D + PI_D * I),
            ((1 + mu) * cs, ns + Gamma),
            ((1 + mu) * ci, PHI * ni + Gamma),
            ((1 + mu) * cr, nr + Gamma),
            (mu * (S * cs + I * ci + R * cr), Gamma * (S + I + R)),
            (ni * (1 + mu) * ci, PHI),
            (nr * (1 + mu) * cr, 1),
            (cs * ((1 + mu) * (ns + risk * PI_N * ni) + risk * PI_C * ci), 1),
            (Us, lcs - (ns**2 - 1) / 2 + BETA * (Us1 + I * contact * (Ui1 - Us1))),
            (Ui, lci - (ni**2 - 1) / 2 + BETA * ((1 - PI_R - PI_D) * Ui1 + PI_R * Ur1 - PI_D * U_BAR)),
            (Ur, lcr - (nr**2 - 1) / 2 + BETA * Ur1),
        ):
            opti.subject_to(left - right == 0)
        self.welfare = U_BAR + S[0] * Us[0] + I[0] * Ui[0]
        if optimise:
            opti.subject_to(opti.bounded(-0.9, mu, 3))
            opti.minimize(-self.welfare)
        opti.solver("ipopt", {"print_time": False, "detect_simple_bounds": True}, IPOPT)

    def solve(self, transmission_other: float = 0.2055) -> float:
        """Welfare. The next solve starts from this one."""
        self.opti.set_value(self.other, transmission_other)
        solution = self.opti.solve()
        self.opti.set_initial(solution.value_variables())
        return float(solution.value(self.welfare))
