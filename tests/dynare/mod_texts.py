"""Small model files of our own, one for each feature of Dynare's language."""

GROWTH = """
var c k; varexo a; parameters alpha beta delta;
alpha = 0.3; beta = 0.95; delta = 0.1;
model;
c + k = a * k(-1)^alpha + (1 - delta) * k(-1);
1 / c = beta / c(+1) * (alpha * a(+1) * k^(alpha - 1) + 1 - delta);
end;
"""
CLOSED_FORM = """
steady_state_model;
ratio = (1 / beta - 1 + delta) / (alpha * a);
k = ratio^(1 / (alpha - 1));
c = a * k^alpha - delta * k;
end;
"""
LAGS = """
var y z; varexo e;
model;
y = 0.1 + 0.4 * y(-1) + 0.2 * y(-3) + 0.3 * e(-2) + 0.1 * e(-1) + 0.05 * z;
z = 0.3 * z(+1) + 0.2 * z(+3)^2 + 0.1 * e(+2) + 0.1 * e + 0.1 * y(-2);
end;
"""
BOUND = """
var y p r; varexo e;
model;
y = y(+1) - 0.5 * (r - p(+1)) + e;
p = 0.1 * y + 0.9 * p(+1);
[name = 'rule', mcp = 'TAG']
r = 0.5 * r(-1) + 1.5 * p + 0.5 * y;
end;
shocks; var e; periods 1:3 8:9; values -0.03 0.06; end;
perfect_foresight_setup(periods = 20);
"""
INITVAL = "initval; c = 1; k = 2.5; a = 1; end;\n"
ENDVAL = "endval; c = 1.2; k = 3; a = 1.1; end;\n"
HISTVAL = "histval; k(0) = 1.5; end;\n"
SHOCK = "shocks; var a; periods 2:4; values 1.2; end;\n"
START = "initval; y = 0.3; z = 0.1; e = 0.2; end;\n"
STEADY = "steady;\n"
SOLVE = "perfect_foresight_setup(periods = 20);\nperfect_foresight_solver;\n"

FILES = {
    "initval": GROWTH + INITVAL + SOLVE,
    "steady": GROWTH + INITVAL + "resid;\nsteady;\ncheck;\n" + SHOCK + "simul(periods = 20);\n",
    "steady_twice": GROWTH + INITVAL + STEADY + STEADY + SHOCK + SOLVE,
    "check_without_steady": GROWTH + INITVAL + "check;\n" + SOLVE,
    "endval": GROWTH + INITVAL + ENDVAL + SOLVE,
    "endval_in_part": GROWTH + INITVAL + STEADY + "endval; a = 1.1; end;\n" + SOLVE,
    "both_steady": GROWTH + INITVAL + STEADY + ENDVAL + STEADY + SHOCK + SOLVE,
    "steady_at_the_end": GROWTH + INITVAL + ENDVAL + STEADY + SOLVE,
    "two_endvals": GROWTH + INITVAL + ENDVAL + "endval; k = 2; a = 0.9; end;\n" + SOLVE,
    "two_initvals": GROWTH + INITVAL + "initval; k = 2; end;\n" + SOLVE,
    "endval_first": LAGS + "endval; y = 1; z = 0.2; e = 0.1; end;\n" + START + SOLVE,
    "endval_alone": LAGS + "endval; y = 1; z = 0.2; e = 0.1; end;\n" + SOLVE,
    "histval": GROWTH + INITVAL + STEADY + HISTVAL + SOLVE,
    "histval_first": GROWTH + HISTVAL + INITVAL + SOLVE,
    "histval_then_steady": GROWTH + INITVAL + HISTVAL + STEADY + SOLVE,
    "closed_form": GROWTH + CLOSED_FORM + "initval; a = 1; end;\nsteady;\nendval; a = 1.1; end;\nsteady;\n" + SOLVE,
    "closed_form_unasked": GROWTH + CLOSED_FORM + INITVAL + SHOCK + SOLVE,
    "closed_form_after_resid": GROWTH + CLOSED_FORM + INITVAL + "resid;\ncheck;\n" + SHOCK + SOLVE,
    "closed_form_sets_a_parameter": GROWTH
    + "steady_state_model; k = 3; beta = 1 / (alpha * a * k^(alpha - 1) + 1 - delta);\n"
    + "c = a * k^alpha - delta * k; end;\n"
    + (INITVAL + STEADY + SHOCK + SOLVE),
    "closed_form_with_endval": GROWTH + CLOSED_FORM + INITVAL + ENDVAL + SOLVE,
    "closed_form_with_histval": GROWTH + CLOSED_FORM + HISTVAL + INITVAL + SOLVE,
    "nocheck": GROWTH + "steady_state_model; k = 3; c = 1; end;\n" + INITVAL + "steady(nocheck);\n" + SOLVE,
    "parameter_changes": GROWTH + INITVAL + STEADY + "beta = 0.9;\nendval; a = 1; end;\n" + STEADY + SOLVE,
    "homotopy_setup": GROWTH + INITVAL + "homotopy_setup; a, 1.5; delta, 0.1, 0.05; end;\n"
    + ("steady(homotopy_mode = 1, homotopy_steps = 5);\n" + HISTVAL + SOLVE),
    "long_leads_and_lags": LAGS + START + STEADY
    + "shocks; var e; periods 1 5:6 20; values 1 -0.5 0.4; end;\n" + SOLVE,
    "long_lags_with_endval": LAGS + START + "endval; y = 1; z = 0.2; e = 0.1; end;\n" + SOLVE,
    "long_lags_with_histval": LAGS + START + "histval; y(0) = 1; y(-2) = 2; e(-1) = 0.7; end;\n" + SOLVE,
    "histval_without_the_exogenous": LAGS + START + "histval; y(0) = 1; end;\n" + SOLVE,
    "two_histvals": LAGS + START + "histval; y(0) = 1; end;\nhistval; y(-1) = 2; end;\n" + SOLVE,
    "shock_in_period_zero": LAGS + START + "shocks; var e; periods 0:1; values 1; end;\n" + SOLVE,
    "backward": """
        var y w; varexo e;
        model; y = y(-1)^0.7 * y(-2)^0.1 * exp(e); w = diff(log(y)) + 0.5 * diff(w(-1)); end;
        initval; y = 1; end;
        shocks; var e; periods 1, 3; values 0.5, -0.2; end;
        simul(periods = 12);
    """,
    "forward": """
        var p; varexo d;
        model; p = 0.9 * p(+1) + sqrt(d); end;
        initval; d = 1; p = 10; end;
        shocks; var d; periods 4:6; values 2; end;
        simul(periods = 12);
    """,
    "static": "var y; varexo e; model; exp(y) = 2 + e; end;\nshocks; var e; periods 2; values 1; end;\n" + SOLVE,
    "mcp_below": BOUND.replace("TAG", "r > -0.01") + "perfect_foresight_solver(lmmcp);\n",
    "mcp_above": BOUND.replace("TAG", "r < 0.02")
    + "perfect_foresight_solver(stack_solve_algo=7, solve_algo=10);\n",
    "mcp_unasked": BOUND.replace("TAG", "r > -0.01") + "perfect_foresight_solver;\n",
    "max": BOUND.replace(", mcp = 'TAG'", "").replace("r = 0.5", "r = max(-0.01, 0.5").replace("* y;", "* y);")
    + "perfect_foresight_solver;\n",
    "predetermined": GROWTH.replace("k^", "k(+1)^").replace("+ k =", "+ k(+1) =").replace("k(-1)", "k")
    .replace("model;", "predetermined_variables k;\nmodel;")
    + (INITVAL + STEADY + HISTVAL + SOLVE),
    "shocks": GROWTH + INITVAL + STEADY + """
        path = [1.1; 1.2; 0.9];
        shocks; var a; periods 15; values 3; end;
        shocks(overwrite); var a; periods 1:3, 5 7:8; values (path), 1.05 (1 + delta); end;
        shocks; var a; periods 8; values 0.8; var a; stderr 0.1; end;
    """.replace(" var a; stderr 0.1; end;", " end;\nshocks; var a; stderr 0.1; end;") + SOLVE,
    "mshocks": GROWTH + INITVAL + STEADY + ENDVAL + STEADY
    + "mshocks; var a; periods 2:3; values 1.1; end;\n" + SOLVE,
    "mshocks_after_shocks": GROWTH + INITVAL + SHOCK + "mshocks; var a; periods 4:5; values 1.1; end;\n" + SOLVE,
    "several_simulations": GROWTH + INITVAL + STEADY + SHOCK + SOLVE + """
        shocks; var a; periods 6; values 0.9; end;
        options_.periods = 15;
        perfect_foresight_setup;
        set_param_value('delta', 0.12)
        perfect_foresight_solver;
        beta = 0.5;
    """,
    "differentiate_forward_vars": GROWTH.replace("model;", "model(differentiate_forward_vars);") + INITVAL + STEADY
    + (HISTVAL + SOLVE),
    "histval_by_matlab": LAGS + START + STEADY
    + "M_.endo_histval = oo_.steady_state;\nM_.endo_histval(1) = 2;\n" + SOLVE,
    "parameter_in_matlab": GROWTH + "set_param_value('alpha', 0.4);\ncopy = alpha;\ndelta = copy / 4;\n" + INITVAL
    + (STEADY + SHOCK + SOLVE),
    "parameter_in_a_line_of_matlab": GROWTH + "share = 0.4; alpha = share;\n" + INITVAL + SOLVE,
    "periods_command": GROWTH + INITVAL + "periods 14;\nsimul;\n",
    "matlab": GROWTH + """
        shares = [0.2 0.3 -0.1, 1 - 0.6]';  % a comment, with 'quotes'
        scale = 2; total = 0;
        for j = 1:numel(shares)
            total = total + shares(j) / scale;
        end
        if total > 1, share = 0.5; elseif total > 0.3 && ~(scale == 1)
            share = total - ...
                shares(end) / 8;
        else
            share = 0.1;
        end
        alpha = share;
        M_.params(strmatch('delta', M_.param_names, 'exact')) = 0.08;
        wave = 1 + 0.1 * sin(linspace(0, 3, 6)) .^ 2;
        disp('50% // done');
    """ + INITVAL + STEADY + """
        at_rest = oo_.steady_state(strmatch('k', M_.endo_names, 'exact'));
        histval; k(0) = at_rest / 2; end;
        shocks; var a; periods 1:6; values (wave); end;
    """ + SOLVE,
    "steady_state_operator": """
        var y gap; varexo e; parameters rho; rho = 0.5;
        model;
        # pull = rho * y(-1);
        [dynamic] y = pull + e + 0.1 * y(+1);
        [static] y = 2.5 * e;
        gap - (y - STEADY_STATE(2 * y) / 2);
        end;
        initval; e = 1; end; steady;
        endval; e = 2; end; steady;
    """ + SOLVE,
    "unit_root": """
        var S I; varexo spark; parameters b g; b = 0.6; g = 0.3;
        model; S = S(-1) - b * S(-1) * I(-1) - spark; I = (1 - g + b * S(-1)) * I(-1) + spark; end;
        initval; S = 0.9; end; steady;
        shocks; var spark; periods 1; values 0.01; end;
    """ + SOLVE,
    "functions": """
        /* Declarations of
           every kind */
        var x $x_t$ (long_name = 'The state; 50% of it'), f1 ${f^{(1)}}$ f2, f3 (unit = 'none') f4 f5;
        varexo e; varexo d;  // both are known in advance
        parameters p $\\pi$; p = -2^2 + 2^-1 + 4.5d0;
        model;
        x = 0.5 * x(-1) + e + d + 0.1 * x(1);
        f1 = normcdf(x) + normcdf(x, 0.1, 2) + normpdf(x) + normpdf(x, 0.1, 2) + erf(x);
        f2 = sign(x) + abs(x) + cbrt(x + 2) + min(x, 0.1) + max(x, -0.1);
        f3 = (x > 0.1) + 2 * (x <= 0.2) + 4 * (e == 0) + 8 * (e != 0.5) + (1 + x >= 1.3) - (x < 0 == 1);
        f4 = -x^2 + (2 + x)^-p - 2 / 4 / 2 * x + ln(2 + x) + log10(2 + x) + EXP(-x) + sqrt(2 + x);
        f5 = sin(x) + cos(x) + tan(x) + asin(x / 2) + acos(x / 2) + atan(x);
        end;
        initval; x = 0.01; end;
        shocks; var e; periods 1 4; values 0.5 -0.8; end;
        simul(periods = 8);
    """,
    "macros": """
        @#define places = ["north", "south"] + ["east"]
        @#define weights = [w / 10 for w in 1:6 when mod(w, 2) == 0]
        @#define twice(x) = 2 * x
        @#ifndef lag
        @#define lag = length(places) - 1  // two
        @#endif
        var total
        @#for place in places
            y_@{place}
        @#endfor
        ;
        varexo e;
        model;
        @#for (place, j) in [(places[j], j) for j in 1:3]
          @#if place == "north" && !defined(absent)
            y_@{place} = @{weights[j]} * y_@{place}(-@{lag}) + e;
          @#elseif place in ["south"]
            y_@{place} = @{twice(weights[j])} * y_@{places[1]}(+1);
          @#else
            y_@{place} = @{sum(weights[1:2]) + (real) "0.25"} * y_@{place}(-1) + e;
          @#endif
        @#endfor
        total = 0
        @#for place in places - ["south"] when place != "west"
            + y_@{place}
        @#endfor
        ;
        end;
        shocks; var e; periods 1:@{lag}; values @{1 / 3}; end;
    """ + SOLVE,
}  # fmt: skip
