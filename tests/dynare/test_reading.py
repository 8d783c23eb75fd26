"""What a model file may hold, and what is refused or listed with its file and line."""

import random
import re

import numpy as np
import pytest
from mod_texts import FILES
from scipy.io import savemat

import optepi

DECAY = """var y; varexo e; parameters rho;
rho = 0.5;
model;
y = rho * y(-1) + e;
end;
initval; y = 1; end;
BEFORE
simul(periods = 4);
AFTER
"""


@pytest.fixture
def read(tmp_path):
    def read(before="", after="", *, text=DECAY, **options):
        (tmp_path / "own.mod").write_text(text.replace("BEFORE", before).replace("AFTER", after), encoding="utf-8")
        return optepi.read_mod(tmp_path / "own.mod", **options)

    return read


def rho(model):
    return next(p.default for p in model.parameters if p.name == "rho")


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8-sig", "utf-16"])
def test_a_file_is_read_however_it_was_saved(encoding, tmp_path):
    text = DECAY.replace("BEFORE", "// n°1: ééé").replace("AFTER", "").replace("y;", "y (long_name='Café');")
    (tmp_path / "own.mod").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert optepi.read_mod(tmp_path / "own.mod").columns[0].label == "Café"


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ("rho = -2^2 + 2^-1 * 9;", 0.5),
        ("v = [1 -2, 3 - 1\n 4 5 6]; x = v(2, end) / v(3);\nrho = x;", -3),
        ("x = 1; % rho = 9;\n/* rho = 8; */ rho = x; // rho = 7;", 1),
        ("%{\nrho = 9;\n%}", 0.5),
        ("verbatim;\nif 1\n x = 0.25;\nend\nend;\nrho = x;", 0.25),
        ("x = zeros(1, 3); x(2:3) = [1, 2] / 4; x(5) = 1;\nset_param_value('rho', sum(x))", 1.75),
        ("@#define v = 0:0.1:0.3\nrho = @{v[length(v)]};", 0.2),  # as Dynare's sum of steps gives
        ('@#if "a" in (["b"] | ["a"]) \\\\\n && 1\nrho = 2;\n@#endif', 2),
        ("try\n x = 1;\ncatch\n x = 2;\nend", 0.5),
        ("v = [1 2; ... /* over\n two lines */\n 3 4]; x = v(2, 1);\nrho = x;", 3),
        ("v = cumprod(repmat([2; 0.5], 200, 1) + 0 * rho); x = sum(v) / size(v, 1);\nrho = x;", 1.5),
        ("v = cumsum(1:5); x = v(4) + v(end);\nrho = x;", 25),
        ("v = [1 2 3]; x = sum(v(v > 0)) + sum(v(v > 2)) + find(v == 2);\nrho = x;", 11),
        ("parameters b;\nb = 2; x = strcmp(M_.param_names, 'b');\nM_.params(~x) = find(x) + sum(x);", 3),
    ],
)
def test_the_statements_give_what_they_would_in_dynare(lines, expected, read):
    assert rho(read(lines)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (
            "x = fzero(@f, 1);\nrho = 2 * x;",
            "line 7: no line that optepi can follow sets x. Give it under `values`",
        ),
        ("load absent\nrho = helper;", "line 8: no line that optepi can follow sets helper"),
        ("load absent\nv(1) = 1;\nshocks; var e; periods 1:3; values (v); end;", "line 8: .* sets v"),
        ("if isoctave\n rho = 0.1;\nend", "line 8: .* sets rho"),
        ("while 1\n set_param_value('rho', 1);\nend", "line 8: .* sets rho"),
        ("if isoctave\n steady;\nend", "line 8: `steady` is under a condition"),
        ("oo_.exo_simul(2) = 1;", "line 7: .* may change the simulation"),
        ("eval('rho = 1')", "line 7: .* may change the simulation"),
        ("M_.params = calibrated();", "line 7: .* may change the simulation"),
        ("initval_file(datafile = x);", "line 7: `initval_file.* would change the simulation"),
        ("estimation(datafile = x);", "line 7: `estimation.* would change the simulation"),
        ("shocks(learnt_in = 2); var e; periods 2; values 1; end;", "line 7: optepi does not do learnt_in"),
        ("shocks; var e; periods 1:3; values 1 2; end;", "line 7: there are 2 values for 1"),
        ("trend_var(growth_factor = 1) A;", "line 7: optepi does not do trend_var"),
        ("var z;", "line 3: the model has 1 equations for 2"),
        ("var z;\nmodel;\nz = f(y);\nend;", r"line 9: f\(...\) is no declared variable"),
        ("var z;\nmodel;\nz = y\n + * 2;\nend;", r"line 10: cannot be read from '\* 2'"),
        ("var z;\nmodel;\nz = y(-900);\nend;", "line 9: .* beyond the limit of 500 periods"),
        ("steady_state_model; y = 1; end;", "line 8: steady_state_model does not solve .* line 4"),
        ("varexo u\nparameters b;", "line 7: this statement has no closing semicolon before `parameters`"),
        ("rplot y\nsteady;", "line 7: this statement has no closing semicolon before `steady`"),
        ("shocks(overwite); end;", "line 7: shocks has no option overwite"),
        ("@#if 1", "line 7: this directive has no @#endif"),
        ('@#error "not yet"', "line 7: the file stops with the error 'not yet'"),
        ('@#include "own.mod"', "line 7: .* limit of 20 levels"),
        ('@#include "../other.mod"', "line 7: ../other.mod is outside"),
        ("load ../other", "line 7: ../other.mat is outside"),
        ("@#for k in 1:1e9\n@#endfor", "line 7: .* limit of 100,000 entries"),
        ("@#define v = (1:100)^9", "line 7: .* limit of 500,000 steps"),
        ('@#define s = "ab"\n@#for k in 1:99\n@#define s = s + s\n@#endfor', "line 9: .* limit of 500,000 steps"),
        ("@#define f(x) = f(x)\n@{f(1)}", "line 8: it is nested too deeply"),
        ("x = ones(1e5);", "line 7: .* limit of 100,000 entries"),
        ("for k = 1:999\n x = ones(300);\nend", "line 8: .* limit of 500,000 steps"),
        ("x = rho;\nfor k = 1:99\n x = x * x;\nend\nrho = x;", "line 9: .* limit of 200 levels or 2,000,000"),
    ],
)
def test_what_would_change_the_path_is_refused_with_its_line(lines, message, read):
    with pytest.raises(optepi.InputError, match=f"own.mod, {message}"):
        optepi.solve(read(lines))


@pytest.mark.parametrize("bounds", ["⟂ 0.2 < y < 0.8 * rho", "_|_ 0.4 > y > 0.2"])
def test_an_equation_may_have_two_bounds(bounds, read):
    text = DECAY.replace("+ e;", f"+ e {bounds};").replace("= 4", "= 4, lmmcp").replace("y = 1", "y = 1.2")
    paths = optepi.solve(read("shocks; var e; periods 2; values 0.1; end;", text=text)).paths
    assert list(paths.y[:4]) == pytest.approx([0.4, 0.3, 0.2, 0.2])


def test_an_mcp_tag_cannot_bound_an_instrument(read):
    text = DECAY.replace("; varexo", "").replace("y = rho", "[mcp = 'e > 0'] y = rho")
    with pytest.raises(optepi.InputError, match=r"line 4: .* that is no instrument"):
        read(text=text, instruments={"e": "[0, 1]"})


def test_the_options_of_later_dynares(read):
    text = """var(log) y; varexo e; model; y = 0.5 * y(+1) + e; end;
        initval; e = 1; end; endval; e = 2; end;
        mshocks(relative_to_initval); var e; periods 1; values 3; end;
        perfect_foresight_setup(periods = 2); perfect_foresight_solver(endval_steady);"""
    for other in (text, text.replace("(endval_steady);", "; model_options(differentiate_forward_vars);")):
        assert list(optepi.solve(read(text=other)).paths.y[:2]) == pytest.approx([3 + 4 / 2, 4])


def test_one_path_among_many_is_given_only_if_the_file_asks(read):
    text = "var y z; varexo e; model; y + z = 1; y + z = 1 + e * z; end; simul(periods = 3OPTION);"
    with pytest.raises(optepi.SolveError, match="do not pin the path down"):
        optepi.solve(read(text=text.replace("OPTION", "")))
    result = optepi.solve(read(text=text.replace("OPTION", ", robust_lin_solve")))
    assert [notice.code for notice in result.warnings] == ["not_unique"]
    assert list(result.paths.y + result.paths.z) == pytest.approx([1] * 4)


def test_a_file_for_another_kind_of_simulation_is_refused(read):
    with pytest.raises(optepi.InputError, match="line 8: optepi does not do stoch_simul"):
        read(text=DECAY.replace("simul(periods = 4)", "stoch_simul(order = 1)"))


def test_harmless_lines_are_listed_and_none_is_run(read, tmp_path):
    model = read(f"system('touch {tmp_path}/ran')\ncheck;", "rplot y;\nrho = 0.9;\nstoch_simul;")
    result = optepi.solve(model)
    (notice,) = result.warnings
    assert (notice.code, [line["line"] for line in notice.fields["lines"]]) == ("skipped", [7, 8, 10, 11, 12])
    assert "own.mod, line 7" in notice
    assert list(result.paths.y) == pytest.approx([1 / 2, 1 / 4, 1 / 8, 1 / 16, 1 / 16])
    assert not (tmp_path / "ran").exists()


def test_as_in_dynare_a_line_that_starts_as_matlab_sets_no_parameter(read):
    model = read("x = 0.9; rho = x;")
    assert rho(model) == 0.5
    assert "line 7 (rho = x, which in a line of MATLAB sets no parameter)" in optepi.solve(model).warnings[0]
    assert rho(read("verbatim; x = 0.9; end; rho = x;")) == 0.9


def test_values_overrule_the_file_and_stand_in_for_matlab(read):
    lines = "v = csvread('v');\nshocks; var e; periods 1:2; values (v); end;"
    model = read(lines, values={"rho": 0, "v": np.array([3, 4])}, text=DECAY.replace("varexo", "varexo_det"))
    assert list(optepi.solve(model).paths.y[:3]) == pytest.approx([3, 4, 0])


def test_included_and_loaded_files_come_from_the_stated_folders(read, tmp_path_factory):
    other = tmp_path_factory.mktemp("other")
    (other / "part.mod").write_text("load numbers\nrho = v(2);")
    savemat(other / "numbers.mat", {"v": [0.1, 0.2], "label": "text"})
    with pytest.raises(optepi.InputError, match=r"line 7: part\.mod is not in the model file's folder"):
        read('@#include "part.mod"')
    assert rho(read('@#include "part.mod"', include=other)) == 0.2
    savemat(other / "numbers.mat", {"v": np.zeros((400, 400))}, do_compression=True)
    with pytest.raises(optepi.InputError, match=r"part\.mod, line 1: .* limit of 100,000 numbers"):
        read('@#include "part.mod"', include=other)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"values": {"rhoo": 1}},
            "values: 'rhoo' is not a parameter or a MATLAB variable of own.mod. Did you mean",
        ),
        ({"values": {"rho": [1, 2]}}, "rho is a parameter, so it takes one number"),
        ({"instruments": {"y": "[0, 1]"}}, "instruments: 'y' is not an exogenous variable"),
        ({"instruments": {"e": "0 to 1"}}, "instruments.e: must be a range"),
        ({"homotopy": "e"}, "homotopy: 'e' is not a parameter"),
        ({"columns": {"infected": "I(-1)"}}, r"columns.infected: I\(...\) is no declared variable"),
        ({"welfare": "y +"}, "welfare: ends too soon"),
        ({"period": "fortnight"}, "period: unknown period"),
        ({"include": "absent"}, "include: absent is not a folder"),
    ],
)
def test_a_wrong_option_is_named(options, message, read):
    with pytest.raises(optepi.InputError, match=message):
        read(**options)


def test_no_damage_to_a_file_gives_a_traceback(read):
    chance, outcomes = random.Random(0), set()
    for name in ["matlab", "macros", "functions", "shocks", "closed_form", "mcp_below"] * 10:
        words = re.findall(r"\w+|\s+|.", FILES[name])
        words[chance.randrange(len(words))] = chance.choice(["", *words])
        try:
            outcomes.add(read(text="".join(words)).name)
        except optepi.InputError as error:
            outcomes.add("refused")
            assert "own.mod" in str(error)
    assert outcomes == {"own.mod", "refused"}
