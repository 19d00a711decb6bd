"""`validate_config` against a second transcription of the paper's conditions, and its report."""

import math
import re
from decimal import Decimal
from fractions import Fraction as F

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dfssqp_ref import Config, PreconditionError, require_runnable, validate_config
from dfssqp_ref.extensions.design import ProbeDesign
from tests.ref.refusals import refused
from tests.sizes import examples

HALF = F(1, 2)
RATIO = {"stepsize_rule": "ratio"}


def printed_conditions(p1, p2, p3, p4, p, r, iota1, iota2, zeta):
    """Each result's display, chained as the paper prints it, for positive exponents and p ≥ 1."""
    drift, bias = r * (p1 - p2) > 1, p3 > HALF - p2 / 2
    gain = p1 != 1 or zeta * iota1 > HALF
    c3_10 = F(3, 4) < p1 <= 1 and HALF < p2 < 2 * p1 - 1 and bias and drift
    c4_4 = HALF < p1 <= 1 and HALF < p2 < p1 and bias and drift
    c4_6 = p1 <= 1 and p2 < p1 and r >= 2 and gain
    c4_8 = (
        HALF < p1 <= 1
        and HALF < p2 < p1
        and p3 > max(HALF - p2 / 2, p1 / 4)
        and p4 > p3 / 2 + (p1 - p2) / 4
        and p > F(3, 2) - p2 / p1 / 2
        and drift
        and r >= 3
        and gain
    )
    at_one = p2 != 1 or (iota2 > HALF > p3 / iota2 and p1 < 1 + iota2)
    return {
        "Lemma 3.6": HALF < p2 <= 1 and p1 > p2 and bias and r >= 2 and drift,
        "Lemma 3.7": p2 <= 1 and p1 > p2 and r >= 2 and at_one,
        "Lemma 3.10": c3_10,
        "Theorem 3.11": c3_10,
        "Lemma 4.4": c4_4,
        "Lemma 4.5": c4_4 and p4 > p3 / 2,
        "Lemma 4.6": c4_6,
        "Lemma 4.7": c4_6 and p4 > p3 / 2,
        "Theorem 4.8": c4_8,
        "Proposition 4.10": c4_8 and r >= 4,
    }


GRID = {
    "p1": "0.5 0.6 0.75 0.8 0.85 0.9 1 1.2 1.5 1.6 2",
    "p2": "0.3 0.5 0.55 0.6 0.7 0.8 1 1.1",
    "p3": "0.1 0.15 0.2 0.225 0.25 0.3 0.5",
    "p4": "0.1 0.125 0.15 0.2 0.25 0.3",
    "p": "1 1.125 1.15 1.2 1.225 1.5",
    "r": "1 2 2.5 3 4 5 10",
    "iota1": "0.5 1 2.5",
    "iota2": "0.4 0.5 0.6 1",
    "zeta": "0.2 0.5 1",
}
BASES = [
    "0.8 0.55 0.3 0.3 1.5 10 1 1 1",
    "0.8 0.6 0.3 0.3 1.5 10 1 1 1",
    "1 0.55 0.3 0.3 1.5 10 2.5 1 1",
    "1 0.6 0.3 0.3 1.5 4 1 1 1",
    "1.5 1 0.1 0.3 1.5 10 1 0.6 1",
    "1.2 1 0.1 0.3 1.5 10 1 0.6 1",
]


def assert_as_printed(typed):
    report = validate_config({name: float(text) for name, text in typed.items()} | RATIO)
    expected = printed_conditions(**{name: F(text) for name, text in typed.items()})
    assert {name: report.holds(name) for name in expected} == expected, typed


@pytest.mark.parametrize("base", BASES)
def test_conditions_as_each_setting_crosses_its_boundaries(base):
    for name, options in GRID.items():
        for option in options.split():
            assert_as_printed(dict(zip(GRID, base.split(), strict=True)) | {name: option})


grid_points = st.fixed_dictionaries({k: st.sampled_from(v.split()) for k, v in GRID.items()})


@given(grid_points)
def test_conditions_anywhere_on_the_grid(typed):
    assert_as_printed(typed)


def inside(described):
    """A setting and a value for it within a range such as "0.5 < p2 <= 1" or "r > 4"."""
    match described.split():
        case [low, _, name, relation, high]:
            return name, F(high) if relation == "<=" else (F(low) + F(high)) / 2
        case [name, relation, limit]:
            return name, F(limit) * {">": F(101, 100), "<": F(99, 100)}.get(relation, 1)


@examples(40)
@given(grid_points)
def test_each_remedy_mends_its_condition(typed):
    values = {name: F(text) for name, text in typed.items()} | RATIO
    violations = validate_config(values).violations
    for violation in violations:
        ranges, _, caveat = violation.remedy.partition(" (")
        if ranges.endswith("together"):
            continue
        for name, value in map(inside, ranges.split(", or ")):
            assert value > 0
            left = {each.condition for each in validate_config(values | {name: value}).violations}
            assert violation.condition not in left
            assert caveat or left < {each.condition for each in violations}


@pytest.mark.parametrize("number", [float, np.float64, np.float32, Decimal, F])
def test_decimals_are_exact(number):
    assert 0.6 < 2 * 0.8 - 1  # in floating point the boundary would pass
    report = validate_config(p1=number("0.8"), p2=number("0.6"))
    (violation,) = report.violations
    assert violation.condition == "p2 < 2*p1 - 1"
    assert violation.found == "p2 = 0.6, p1 = 0.8, and 0.6 < 0.6 is false (on the boundary)"
    assert violation.remedy == "0.5 < p2 < 0.6, or 0.8 < p1 < 1"
    assert violation.results == ("Lemma 3.10", "Theorem 3.11")


def test_a_remedy_leaves_out_p1_equal_to_one_where_its_clause_fails():
    values = {"p1": 0.7, "p2": 0.6, "p3": 0.3, "p4": 0.3}
    assert validate_config(values).violations[0].remedy == "0.8 < p1 <= 1"
    assert validate_config(values, iota1=0.5).violations[0].remedy == "0.8 < p1 < 1"


def test_the_papers_exponents_need_more_than_four_moments():
    assert "r > 4 is enough" in str(validate_config())
    verdicts = [validate_config(r=r).ok for r in (4, 4.001, math.inf, Decimal("inf"), None)]
    assert verdicts == [False, True, True, True, True]


def test_the_bias_needs_only_one_moment():
    assert [validate_config(r=r).holds("Lemma 3.5") for r in (0.99, 1)] == [False, True]


def test_zeta_is_assumed_from_the_stepsize_rule():
    harmonic = {"p1": 1, "p2": 0.6, "p3": 0.3, "p4": 0.3}
    assert validate_config(harmonic).ok
    ratio = validate_config(harmonic, stepsize_rule="ratio")
    assert "zeta = 0.5" in ratio.assumed[1]
    assert ratio.holds("Theorem 3.11") and not ratio.holds("Theorem 4.8")
    assert validate_config(ratio.config, zeta=0.6, r=9).assumed == ()


def test_a_given_zeta_cannot_overrule_the_stepsize_rule():
    harmonic = {"p1": 1, "p2": 0.6, "p3": 0.3, "p4": 0.3, "r": 9}
    plain = validate_config(harmonic, iota1=0.4, zeta=5)
    assert not plain.holds("Theorem 4.8")
    assert "the plain rule has zeta = 1. The given 5 is for" in plain.assumed[0]
    assert validate_config(harmonic, zeta=0.1).ok
    assert validate_config(harmonic, zeta=1).assumed == ()
    assert validate_config(harmonic).assumed[0].endswith("zeta = 1.")

    # ζ = ν / (τκ_∇f + κ_∇c) is at most ν₋₁ / κ_∇c = 0.4.
    ratio = harmonic | {"stepsize_rule": "ratio", "nu0": 0.8, "kappa_grad_c": 2}
    assert [validate_config(ratio, zeta=5, iota1=i).ok for i in (1.25, 1.26)] == [False, True]
    assert "zeta = 0.4 and not the given 0.5" in validate_config(ratio, zeta=0.5).assumed[0]
    assert validate_config(ratio, zeta=0.4).assumed == ()
    assert validate_config(ratio, zeta=5, kappa_grad_c=0).ok
    assert "zeta = 0.1," in validate_config(ratio, tau0=2, kappa_grad_f=3).assumed[0]
    assert "zeta = 1," in validate_config(ratio, kappa_grad_f=0, kappa_grad_c=0).assumed[0]
    assert "zeta = 4," in validate_config(ratio, kappa_grad_f=0.2, kappa_grad_c=0).assumed[0]


def undecided(report):
    names = [name for name in report.results if report.verdict(name).startswith("undecided")]
    assert not any(map(report.covers, names))
    return " ".join(name.split()[1] for name in names)


@pytest.mark.parametrize(
    ("change", "results"),
    [
        ({}, "4.6 4.7 4.8 4.10"),
        ({"iota1": 1000}, "4.6 4.7 4.8 4.10"),
        ({"zeta": 5}, "4.6 4.7 4.8 4.10"),  # above what the rule can reach, so no run's value
        ({"zeta": 0.3}, ""),
        ({"zeta": 0.001}, ""),
        ({"p1": 0.999}, ""),
        ({"stepsize_rule": "plain"}, ""),
    ],
)
def test_only_a_run_shows_the_limit_of_zeta(change, results):
    config = Config(p1=1, iota1=2, p3=0.2503, stepsize_rule="ratio", start_index=100)
    report = validate_config(config, **change)
    assert undecided(report) == results and report.covers("Theorem 3.11")
    assert ("undecided" in repr(report)) == ("only a run" in str(report)) == bool(results)


@pytest.mark.parametrize(
    ("r", "results"), [(1, "3.9"), (100, "3.9 3.10 3.11"), (math.inf, ""), (None, "")]
)
def test_moments_do_not_give_bounded_noise(r, results):
    report = validate_config(r=r)
    assert undecided(report) == results
    assert ("noise is bounded, as Lemma 3.9 needs" in str(report)) == (not results)


@pytest.mark.parametrize("change", [{}, {"burn_in": 0}, {"covariance": False}])
def test_a_burn_in_is_listed_as_a_departure_that_the_proofs_allow(change):
    report = validate_config(change)
    listed = "burn_in: within the paper's proofs (Proposition 4.10 sums" in str(report)
    assert listed == (not change) and not report.outside_proof("Proposition 4.10")


def test_a_report_with_a_violation_is_false():
    assert validate_config() and not validate_config(p1=0.8, p2=0.6)


def test_without_a_covariance_only_the_plug_in_result_fails():
    report = validate_config(covariance=False)
    assert [name for name in report.results if not report.holds(name)] == ["Proposition 4.10"]
    assert "covariance = false" in report.violations[0].found


def test_a_setting_that_the_run_does_not_use_breaks_nothing():
    assert validate_config(psi=0, p=0.5).ok and not validate_config(psi=1e-9, p=1.1).ok
    assert validate_config(hessian=False, p4=0).holds("Theorem 3.11")


def test_the_report_says_what_the_conditions_do_not_promise():
    text = " ".join(str(validate_config()).split())
    assert "may still diverge" in text and "do not promise: - The results are about" in text
    reports = map(validate_config, [Config(), Config.paper(), Config(stepsize_rule="ratio")])
    found = [[word in " ".join(r.caveats) for word in ("Config.paper()", "stall")] for r in reports]
    assert found == [[True, False], [False, False], [True, True]]


@pytest.mark.parametrize(
    ("names", "fields"),
    [
        ("alpha α alpha_k α_k Alpha alpha0 alhpa", "iota1 p1"),
        ("beta β beta_k β_t", "iota2 p2"),
        ("b b_k", "iota3 p3"),
        ("b_tilde b̃ b̃_k tilde_b b_k_tilde", "iota4 p4"),
        ("alpha_bar ᾱ bar_alpha stepsize step_size", "iota1 p1 psi p stepsize_rule"),
        ("iota ι", "iota1 iota2 iota3 iota4"),
        ("tau τ tau_k τ₋₁ tau_-1", "tau0 sigma epsilon"),
        ("nu ν nu_k ν₋₁", "nu0 epsilon"),
        ("kappa κ kappa_f kappa_c kappa_nabla_f", "kappa_grad_f kappa_grad_c"),
        ("κ_∇f", "kappa_grad_f"),
        ("Delta Δ Δ̃ delta_tilde P_Delta kappa_Delta_1", "law"),
        ("delta_G δᴳ delta_k_G G_tilde kappa_1_G", "jacobian_bounds"),
        ("delta_B δᴮ B B_k B̃ B_tilde tilde_B kappa_2_B", "hessian_bounds"),
        ("omega ω", "p1 iota1 zeta"),
        ("Sigma_k Σ_k", "covariance burn_in"),
        ("σ Sigma", "sigma"),
        ("ε ϵ varepsilon", "epsilon"),
        ("gamma γ", "stepsize_rule"),
        ("xi ξ Upsilon_m", "r"),
        ("Tau0 τ₀", "tau0"),
    ],
)
def test_a_papers_symbol_points_to_its_fields(names, fields):
    for name in names.split():
        with pytest.raises(PreconditionError) as error:
            validate_config({name: 1})
        assert re.findall(r"'(\w+)'", str(error.value).partition(" (")[2]) == fields.split(), name


@pytest.mark.parametrize(
    ("names", "argument"),
    [
        ("x0 x", "the start"),
        ("λ lam0 lambda_0", "lam0"),
        ("ḡ G_bar0 B_bar B̄", "B_bar0"),
        ("φ varphi", "interval"),
    ],
)
def test_a_symbol_that_is_no_setting_points_to_its_argument(names, argument):
    for name in names.split():
        with refused(f"{argument}.*dfssqp_ref|dfssqp_ref.{argument}"):
            validate_config({name: 1})


@pytest.mark.parametrize(
    ("name", "allowed", "beyond"),
    [
        *((name, 1e-9, 0) for name in ("iota1", "iota2", "iota3", "iota4", "tau0", "nu0")),
        *((name, 1e-9, 0) for name in ("sigma", "epsilon", "max_step")),
        *((name, 0.999, 1) for name in ("sigma", "epsilon", "burn_in")),
        *((name, 0, -1) for name in ("psi", "kappa_grad_f", "kappa_grad_c", "start_index")),
        ("burn_in", 0, -0.1),
        ("refactor_every", 1, 0),
        ("jacobian_bounds", (1, 2), (0, 2)),
        ("hessian_bounds", (1, 2), (2, 1)),
        ("average", False, True),
    ],
)
def test_ranges_without_which_nothing_runs(name, allowed, beyond):
    assert validate_config({name: allowed}).ok
    require_runnable(Config(**{name: allowed}))
    assert not validate_config({name: beyond}).holds("Theorem 3.11")
    with refused(name):
        require_runnable(Config(**{name: beyond}))


@pytest.mark.parametrize("change", [{"p": 0.99}, {"p1": 0}, {"p2": -1}, {"p3": 0}, {"p4": 0}])
def test_bad_exponents_are_reported_but_can_run(change):
    assert not validate_config(change).holds("Lemma 3.7")
    require_runnable(Config(**change))


def test_a_config_that_runs_holds_tuples_and_floats():
    with refused(r"write hessian_bounds=\(1\.0, 2\.0\)"):
        require_runnable(Config(hessian_bounds=[1, 2]))
    with refused(r"write p1=0\.8"):
        require_runnable(Config(p1=Decimal("0.8")))


def test_first_order_keeps_only_the_results_without_a_hessian():
    report = validate_config(hessian=False)
    failing = [name for name in report.results if not report.holds(name)]
    assert failing == ["Lemma 4.5", "Lemma 4.7", "Theorem 4.8", "Proposition 4.10"]
    report.raise_if_invalid("Theorem 3.11")
    with refused("intervals are not valid"):
        report.raise_if_invalid()


def test_an_inadmissible_law_is_reported():
    report = validate_config(law="gaussian")
    assert report.holds("Lemma 3.8") and not report.holds("Proposition 4.9")
    assert "Gaussian" in report.violations[0].found
    with refused("Gaussian"):
        require_runnable(Config(law="gaussian"))


def test_extensions_are_never_passed_off_as_proved():
    paper = validate_config(Config.paper())
    assert paper.ok and paper.extensions == ("start_index", "max_step")
    assert paper.outside_proof("Theorem 3.11") == ("max_step",)
    assert paper.outside_proof("Theorem 4.8") == ("max_step", "hessian_averaging='uniform'")
    assert paper.covers("Lemma 3.8") and not paper.covers("Theorem 4.8")
    assert "not proved with max_step" in str(paper)

    design = ProbeDesign(
        axes=(), scale=(), curvature_schedule=(), curvature_probes=0, centre_probes=0, hessian=()
    )
    batched = validate_config(probes=design, project=True, average=True)
    assert batched.outside_proof("Theorem 3.11") == ("probes", "project", "average")
    for variant in [{"refactor_every": 2}, {"derivative_free": False}]:
        assert not validate_config(variant).covers("Theorem 3.11")
    assert not validate_config(hessian_averaging="uniform").covers("Lemma 4.5")


def test_the_report_says_what_it_cannot_check():
    assert "Smoothness" in str(validate_config())
    assert "Lipschitz" in str(validate_config(stepsize_rule="ratio"))


def test_results_answer_to_their_numbers():
    report = validate_config(p1=0.8, p2=0.6)
    assert not any(map(report.holds, ["3.11", "theorem 3.11", "Thm. 3.11", " Lemma 3.10 "]))
    assert all(map(report.holds, ["Prop 4.10", "Lemma A.2", "a.1"]))
    with refused(r"did you mean 'Theorem 3\.11'"):
        report.holds("Lemma 3.11")
    for unknown in ["Theorem 9.9", "", 4.10, None]:
        with refused(rf"{unknown!r}; the results are Lemma 3\.5, Lemma 3\.6"):
            report.holds(unknown)


@pytest.mark.parametrize(
    ("given_settings", "message"),
    [
        ({"sigam": 0.5}, "'sigam' .did you mean 'sigma'"),
        ({"P_1": 0.8, "eps": 0.1}, "mean 'p1'.*mean 'epsilon'"),
        ({"ι₂": 1}, "mean 'iota2'"),
        ({"max-step": 1}, "mean 'max_step'"),
        ({"zzz": 1, 3: 1}, "the settings are p1, p2"),
        ({"p1": "0.8"}, "p1 must be a number; got '0.8'"),
        ({"p1": True}, "p1 must be a number"),
        ({"p1": None}, "p1 must be a number; got None"),
        ({"p1": math.nan}, "p1 must be a finite number; got nan"),
        ({"psi": 10**400}, "psi must be a finite number"),
        ({"r": math.nan}, "r must be a finite number"),
        ({"r": Decimal("sNaN")}, "r must be a finite number"),
        ({"zeta": 0}, "zeta > 0"),
        ({"hessian": "no"}, "hessian must be true or false"),
        ({"start_index": 1.5}, "start_index must be an integer"),
        ({"stepsize_rule": "armijo"}, "'plain' or 'ratio'"),
        ({"hessian_bounds": 1}, "hessian_bounds must be 2 numbers"),
        ({"probes": True}, "probes must be a ProbeDesign"),
        ("config.toml", "a Config or a mapping"),
    ],
)
def test_malformed_settings_raise(given_settings, message):
    with refused(message):
        validate_config(given_settings)
