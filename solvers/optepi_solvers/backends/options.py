"""The options that optepi gives Ipopt, unless the caller chooses others."""

from ..aliases import Setting

DEFAULTS: dict[str, Setting] = {
    "tol": 1e-9,
    "constr_viol_tol": 1e-8,
    # Ipopt's "acceptable" level does not count as a solution here, so it should not stop there.
    "acceptable_iter": 0,
    # The default of 1e-8 is a large error in a share of 1e-7. Only inequalities are relaxed, and by less.
    "bound_relax_factor": 0.0,
    "honor_original_bounds": "yes",
    # A step is still refined whenever its residual asks for it.
    "min_refinement_steps": 0,
}
PUSHES = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac")
"""How far Ipopt moves a start away from its bounds."""
SUFFIXES = ("dual", "ipopt_zL_out", "ipopt_zU_out")  # in which the `ipopt` program returns multipliers
WARM: dict[str, Setting] = {
    "warm_start_init_point": "yes",
    "mu_init": 1e-6,
    **{f"warm_start_{name}": 1e-9 for name in (*PUSHES, "mult_bound_push")},
}
NEARBY: dict[str, Setting] = {"mu_init": 1e-9}


def staying_near(barrier: float) -> dict[str, Setting]:
    """Options that keep Ipopt close to a start that is already good."""
    return dict.fromkeys(("mu_init", *PUSHES), barrier)
