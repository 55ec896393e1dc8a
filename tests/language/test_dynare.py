"""Dynare's syntax, as people write it, and what it translates to."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import statecast
from statecast.errors import InvalidInput, LimitExceeded
from statecast.language.resolution import check_definition
from statecast.limits import Limits
from statecast.samples import us_quarterly
from tests.language.test_leads import calm_path, responses
from tests.support import Desk, run

PRICE = """var p d;
varexo e u;
parameters beta rho;
beta = 0.9; rho = 0.5;
model;
p = beta*p(+1) + d + u;
d = 1 + rho*d(-1) + e;
end;
shocks; var e; stderr 0.5; end;
"""
DRESSED = r"""/* Every kind of dress; @#error "not at the start of a line" */
@#define wide = 1
@#define sectors = ["a", "b"]
VAR p ${p_{t}}$ (long_name='price; in % of (par)'), d $d$   // a comment; with 'a quote
@#for s in sectors
    d_@{s}
@#endfor
;
varexo e, u;
parameters beta $\beta$ (long_name = 'discount factor') rho idle;
r = 100/9;                  % MATLAB's own variable
beta = 1/(1 + ...
    r/100);
@#if wide == 1 && !defined(narrow)
    set_param_value('rho', 5d-1)
@#elseif wide > 1
    rho = 0.1;
@# else
    rho = 0.2;
@#endif
disp(beta'), x = [1 2; 3 4]'; % it's skipped
model(linear);
# b2 = (beta^2)^(1^3)*1^2 + 0^2;
# ahead = sqrt(b2)*p(1);
[name='pricing; (1)', mcp_free]
p - ahead - d - u;
[static] d = 2;
[dynamic] d = 1 + rho(+1)*d(-(1)) + e;
@#for k in 1:length(sectors)
d_@{sectors[k]} = @{k}*(d - STEADY_STATE(d));
@#endfor
end;
steady_state_model; d = 1/(1 - rho); p = d/(1 - beta); end;
shocks; var e = 0.5^2; end;
verbatim;
  for k = 1:2
    z = 0;
  end
end;
steady; check; options_.TeX = 1;
stoch_simul(order = 1, irf=[1 4]) p d;
"""
GROWTH = """var c k a; varexo e; parameters alpha beta share; alpha = 0.3; beta = 0.95;
predetermined_variables k;
model;
1/c = beta*alpha*exp(a(+1))*k(+1)^(alpha - 1)/c(+1);
c + k(+1) = exp(a)*k^alpha;
ln(exp(a)) = 0.8*a(-1) + e + share - alpha*beta;
end;
shocks; var e; stderr 0.01; end;
"""
CAPITAL = (0.3 * 0.95) ** (1 / 0.7)
DATA = {"p": (20 + np.random.default_rng(0).standard_normal(20)).tolist()}


def translated(text):
    return check_definition({"dynare": text}, Limits())


def loglikelihood(model, data=DATA):
    return run("estimation", model=model, data=data, method="ekf").summary["loglikelihood"]


def test_a_plain_file_reads_as_its_author_wrote_it():
    assert translated(PRICE + "varobs p; e = 3;") == {
        "equations": ["p = beta*p[+1] + d + u", "d = 1 + rho*d[-1] + e"],
        "observations": ["p"],
        "shocks": {"e": {"sd": 0.5}, "u": {"sd": 0}},
        "parameters": {"beta": 0.9, "rho": 0.5},
        "steady_state": {},
    }


def test_comments_tags_locals_macros_and_matlab_change_nothing():
    found, plain = responses({"dynare": DRESSED})["e"], responses({"dynare": PRICE})["e"]
    assert found[["p", "d", "d_b"]].to_numpy() == approx(plain[["p", "d", "d"]].to_numpy() * [1, 1, 2])
    assert translated(DRESSED)["parameters"]["beta"] == {
        "value": approx(0.9),
        "description": "discount factor",
    }
    warnings = run("simulation", model={"dynare": DRESSED}, periods=1).warnings
    assert list(warnings) == ["dynare_skipped"]
    assert "(line 21); verbatim (line 35); steady (line 40); check (line 40)" in warnings["dynare_skipped"]


@pytest.mark.parametrize(
    "steady_state",
    [
        "share = alpha*beta; initval; k = 1; c = k/2 + a; end;",
        "steady_state_model; share = alpha*beta; k = share; k = k^(1/(1-alpha)); y = k^alpha; c = y-k; end;",
    ],
)
def test_a_predetermined_stock_at_a_guessed_or_given_steady_state(steady_state):
    found = responses({"dynare": GROWTH + steady_state})["e", "k"]
    assert (found[:2] / CAPITAL).tolist() == approx([0.01, 0.011])


def test_loglinear_is_followed_and_takes_logs_of_the_data_unless_they_are_logs():
    text = GROWTH.replace("exp(a(+1))", "a(+1)").replace("exp(a)", "a").replace("a(-1)", "log(a(-1))")
    text += "share = alpha*beta; initval; k = 0.2; c = 0.4; a = 1; end; varobs k;"
    assert responses({"dynare": text + "stoch_simul(loglinear);"})["e", "k"][:2].tolist() == approx(
        [0.01, 0.011]
    )
    levels = CAPITAL * np.array(DATA["p"]) / 20
    in_levels = loglikelihood({"dynare": text + "estimation(loglinear);"}, {"k": levels.tolist()})
    in_logs = loglikelihood(
        {"dynare": text + "estimation(loglinear, logdata);"}, {"k": np.log(levels).tolist()}
    )
    assert in_levels == approx(in_logs)


def test_trending_variables_are_deflated():
    text = """var g; trend_var(growth_factor=g) A; var(deflator=A) d p; varexo e;
    model; g = 1.02*exp(e); d = A(-1); p = 0.9*p(+1) + d; end;"""
    assert calm_path(translated(text))["p"][:1].tolist() == approx([1 / 1.02 / (1 - 0.9 * 1.02)])


@pytest.mark.parametrize(
    ("ending", "observation", "changes"),
    [
        ("shocks; var p; stderr 2; end;", "y = p + v", {}),
        ("observation_trends; p (beta/9); end;", "y = p + 0.1*t", {}),
        ("observation_trends; p (0.1); end; shocks; var p = 4; end;", "y = p + 0.1*t + v", {}),
        ("estimation(prefilter=1);", "y = p - 20 + mean(y)", {}),
        ("shocks; var u = 9; corr u, e = 0.2; end;", "y = p", {"sd": 3, "correlations": {"e": 0.2}}),
        ("shocks; var u = 9; var e, u = 0.3; end;", "y = p", {"sd": 3, "correlations": {"e": 0.2}}),
    ],
)
def test_errors_trends_demeaning_and_correlations(ending, observation, changes):
    ours = translated(PRICE) | {"observations": [observation], "inputs": ["t"]}
    ours["shocks"] = ours["shocks"] | {"v": {"sd": 2}, "u": {"sd": 0} | changes}
    expected = loglikelihood(ours, {"y": DATA["p"], "t": list(range(1, 21))})
    assert loglikelihood({"dynare": f"{PRICE} varobs p; {ending}"}) == approx(expected)


@pytest.mark.parametrize(
    ("growth", "steady_state"),
    [("0.9*g(-1) + 0.1*rate", ""), ("g(-1)", "steady_state_model; g = rate; end;")],
)
def test_a_drift_that_is_given_again_as_an_observation_trend_counts_once(growth, steady_state):
    text = f"""var y g; varexo e u; parameters rate; rate = 2; {steady_state} varobs y;
    model(linear); y = y(-1) + g/4 + e; g = {growth} + u; end; shocks; var e = 1; var u = 1; end;"""
    assert translated(text + "observation_trends; y (rate/4); end;") == translated(text)
    assert "by 0.5 a period" in translated(text + "observation_trends; y (rate); end;")["differences"][0]


def test_earlier_expectations_differences_and_the_normal_distribution():
    more = "known = EXPECTATION(-2)(d(+1)); change = diff(2*d); share = normcdf(d, 1, 2) + erf(d - 2); end;"
    found = responses({"dynare": f"{PRICE} var known change share; model; {more}"})["e"]
    assert found.known[:4].tolist() == approx([0, 0, *found.d[3:5]])
    assert found.change[:2].tolist() == approx([1, -0.5])
    assert found.share[0] == approx(0.5 * (np.exp(-1 / 8) / np.sqrt(8 * np.pi) + 2 / np.sqrt(np.pi)))


def test_a_local_may_take_the_place_of_a_parameter():
    assert translated(PRICE.replace("model;", "model; #beta = 1 - rho;"))["parameters"]["beta"] == "1 - rho"


def test_a_nonlinear_file_without_a_steady_state_may_lack_its_script():
    assert "_steadystate.m" in translated(GROWTH + "share = alpha*beta;")["differences"][0]


BETA = {"beta": {"mean": 0.7, "sd": 0.1}}


@pytest.mark.parametrize(
    ("lines", "name", "expected"),
    [
        ("rho;", "rho", {"value": 0.5}),
        ("rho, 0.4;", "rho", {"value": 0.5, "start": 0.4}),
        ("rho, , 0, inf;", "rho", {"value": 0.5, "lower": 0}),
        ("rho, BETA_PDF, 0.7, 0.1;", "rho", {"value": 0.5, "start": 0.7, "prior": BETA}),
        (
            "rho, 0.8, 0.6, beta, beta_pdf, 0.7, 0.1, , , 0.3;",
            "rho",
            {"value": 0.5, "start": 0.8, "lower": 0.6, "upper": 0.9, "prior": BETA},
        ),
        (
            "rho, uniform_pdf, , , 0, 1;",
            "rho",
            {"value": 0.5, "prior": {"uniform": {"lower": 0, "upper": 1}}},
        ),
        (
            "rho, uniform_pdf, 0.5, 1/sqrt(3);",
            "rho",
            {"value": 0.5, "prior": {"uniform": {"lower": -0.5, "upper": 1.5}}},
        ),
        (
            "rho, beta_pdf, 0.7, 0.1; end; estimated_params_init(use_calibration);",
            "rho",
            {"value": 0.5, "prior": BETA},
        ),
        (
            "rho; end; estimated_params_init; rho, 0.2; end; estimated_params_bounds; rho, 0.1, 0.3;",
            "rho",
            {"value": 0.5, "start": 0.2, "lower": 0.1, "upper": 0.3},
        ),
        (
            "stderr u, inv_gamma_pdf, 0.2, inf;",
            "stderr_u",
            {"value": 0.2, "prior": {"inverse_gamma_1": {"mean": 0.2}}},
        ),
        ("stderr p, 0.3;", "stderr_p", {"value": 0.3, "lower": 0}),
        ("stderr u, 1; corr u, e, 0.1;", "corr_e_u", {"value": 0.1, "lower": -1, "upper": 1}),
    ],
)
def test_estimated_params(lines, name, expected):
    definition = translated(f"{PRICE} varobs p; estimated_params; {lines} end;")
    assert definition["parameters"][name] == expected | {"estimate": True}
    assert name in json.dumps([definition["equations"], definition["shocks"]])


def test_the_values_are_those_at_the_first_command_and_later_shocks_keep_their_first_size():
    ending = "stoch_simul(order=1);\nrho = 0.9;\nshocks; var e = 0; var u = 4; end;\nshocks; var u = 9; end;"
    definition = translated(PRICE + ending)
    assert definition["parameters"]["rho"] == 0.5
    assert definition["shocks"] == {"e": {"sd": 0.5}, "u": {"sd": 2}}
    assert definition["differences"][0].startswith("Line 11: 'rho = ...' is not followed")
    assert translated(PRICE + ending + "estimation(presample=4);")["parameters"]["rho"] == 0.9
    assert translated(PRICE + "estimation(presample=4);")["presample"] == 4


@pytest.mark.parametrize(
    "ending",
    [
        "stoch_simul(order=2);",
        "stoch_simul;",
        "estimation(mode_file=earlier);",
        "estimation(first_obs=5);",
        "estimation(lik_init=2);",
        "load calibration",
        "dsample 5 20;",
        "model; #derived_values; end;",
        "M_.params(1) = 0.5;",
        "if wanted, disp(1)\nrho = 0.1;\nend",
        "shocks; var e; periods 1:2; values 1; end;",
        "endval; d = 1; end;",
        "if wanted, rho = 0.1; end",
        "verbatim; set_param_value('rho', 0.1); end;",
    ],
)
def test_what_would_change_the_answer_is_said(ending):
    job = run("simulation", model={"dynare": PRICE + ending}, periods=1)
    assert re.search("Line 1[01]: .* is not followed", job.warnings["dynare_differs"])


@pytest.mark.parametrize(
    ("old", "new", "line", "naming"),
    [
        ("+ d +", "+ dd +", 6, "'dd' is not declared"),
        ("+ u;", "+ u", 7, "';' is missing"),
        ("+ e;", "+ e", 7, "';' is missing before 'end'"),
        ("p(+1)", "atan(p)", 6, "nor a function that is supported"),
        ("p(+1)", "EXPECTATION(1)(p)", 6, "Write an earlier expectation"),
        ("model;", "model; #rho = 2*rho;", 5, "a name of its own"),
        ("rho = 0.5;", "x = 0.5; y = 1, x = 2;\nrho = x;", 4, "'x' is set by MATLAB code"),
        ("+ u;", "+ (d > 0);", 6, "'>' is not supported"),
        ("rho = 0.5;", "rho = 2^-(1)^2;", 4, "Put brackets"),
        ("+ u;", "+ ;", 6, "Expected a number"),
        ("d = 1 + rho*d(-1) + e;", "", 5, "1 equations for 2 variables"),
        ("var p d;", "var p d z;", 1, "No equation holds the variable 'z'"),
        ("var p d;", "var p d", 2, "';' missing"),
        ("rho = 0.5;", "", 3, "No value is given to 'rho'"),
        ("rho = 0.5;", "x = system('ls');\nrho = x;", 4, "So 'rho' has no value"),
        ("rho = 0.5;", "x = 0.5; [y, x] = solve();\nrho = x;", 4, "'x' is set by MATLAB code"),
        ("model;", '@#include "other.mod"\nmodel;', 5, "none is read"),
        ("model;", "@#if missing\n@#endif\nmodel;", 5, "'missing' is not defined"),
        ("model;", "@#if 1\nmodel;", 5, "no '@#endif'"),
        ("model;", "/* model;", 5, "never closed"),
        ("shocks;", "ramsey_model; shocks;", 9, "'ramsey_model' is not supported"),
        ("var e; stderr 0.5;", "var e = -1;", 9, "cannot be -1"),
        ("shocks; var e; stderr", "estimated_params; rho, beta_pdf, 0.5,", 9, "impossible"),
        ("shocks; var e; stderr", "estimated_params; rho, betta_pdf, 0.5,", 9, "Did you mean 'beta_pdf'?"),
        ("0.5; end;", "0.5;", 9, "no 'end;'"),
    ],
)
def test_a_refusal_names_the_line(old, new, line, naming):
    with pytest.raises(InvalidInput) as caught:
        translated(PRICE.replace(old, new))
    assert f"line {line}: " in str(caught.value) and naming in str(caught.value)


@pytest.mark.parametrize(
    "text",
    [
        "@#for a in 1:1000\n@#for b in 1:1000\n@#for c in 1:1000\n@#endfor\n@#endfor\n@#endfor",
        '@#define a = "ab"\n@#for b in 1:100\n@#define a = a + a\n@#endfor',
        "@#define a = 1:1e12",
        "@#if 1\n" * 2000 + "@#endif\n" * 2000,
        "@#define a = " + "(" * 2000,
        PRICE.replace("model;", "model; #a0 = d;" + "".join(f"#a{i + 1} = a{i} + a{i};" for i in range(99))),
        PRICE.replace("+ u;", "+ " + "exp(" * 2000 + "u" + ")" * 2000 + ";"),
        PRICE.replace("p(+1)", "p(+61)"),
        PRICE.replace("var p d;", "var p; var(deflator=d) d;"),
    ],
    ids=range(9),
)
def test_text_that_multiplies_meets_a_limit(text):
    with pytest.raises(LimitExceeded):
        translated(text)


def test_a_damaged_file_is_a_model_or_a_refusal():
    rng, accepted = np.random.default_rng(0), 0
    ending = (
        "varobs p; observation_trends; p (rho); end; estimated_params; rho, 0.5, 0, 1, beta_pdf, 0.5, 0.1;"
    )
    ending += " stderr p, 1; corr e, u, 0; end; initval; d = 1; end; estimation(presample=2, first_obs=1);"
    pieces = re.findall(r"\w+|@#\w+|\s+|\W", DRESSED + ending)
    spare = [*pieces, "\0", "²", "1e999", "inf", "nan", "0", "(", ")", "[", "]", ";", "'", "@{", "trend_var"]
    for _ in range(600):
        damaged = list(pieces)
        for position in rng.integers(len(pieces), size=rng.integers(1, 4)):
            damaged[position] = rng.choice(["", spare[rng.integers(len(spare))]])
        try:
            translated("".join(damaged))
            accepted += 1
        except InvalidInput:
            pass
    assert 50 < accepted < 500


def test_overrides_apply_to_the_translation_and_the_library_reads_a_path(tmp_path):
    path = tmp_path / "price.mod"
    path.write_bytes(f"// Galí\r\n{PRICE}".encode("cp1252"))
    for model in (path, str(path)):
        job = statecast.simulate(model=model, periods=2, overrides={"parameters": {"rho": 0.25}})
        assert job.document["resolved"]["model"]["parameters"] == {"beta": 0.9, "rho": 0.25}
    with pytest.raises(InvalidInput, match="neither in the catalog"):
        run("simulation", model=str(path), periods=2)


def test_the_example_is_estimated_on_the_sample_data():
    series = {
        "gdp_growth": {"column": "realgdp", "transform": "log_diff", "scale": 400},
        "inflation": {"column": "infl"},
        "interest": {"column": "tbilrate"},
    }
    path = Path(__file__).parents[2] / "examples" / "new_keynesian.mod"
    job = statecast.estimate(model=path, data=us_quarterly(), series=series, start="1984Q1", end="2007Q4")
    assert job.summary["method"] == "mode"
    # Dynare 5.3's, as benchmarks/dynare.py finds it.
    assert job.summary["log_posterior"] == approx(-487.488, abs=1e-3)


@pytest.mark.parametrize("name", ["nk3", "rbc", "qpm"])
def test_responses_and_smoothed_paths_are_dynares(real_data, name):
    stem, desk = real_data / "dynare" / name, Desk()
    model = {"dynare": stem.with_suffix(".mod").read_text()}
    expected = json.loads(stem.with_suffix(".expected.json").read_text())
    found = responses(model, 9)
    for shock, variable in found:
        if theirs := expected["impulse_responses"].get(f"{variable}_{shock}"):
            assert found[shock, variable].tolist() == approx(theirs[:10], abs=1e-9)
    job = desk.run("estimation", model=model, data=desk.add(stem.with_suffix(".csv")), method="ekf")
    for variable, theirs in expected["smoothed_variables"].items():
        assert job.table("states", name=variable).smoothed.tolist() == approx(theirs, abs=1e-7)
    assert job.summary["loglikelihood"] == approx(expected["log_likelihood"], abs=1e-7)
