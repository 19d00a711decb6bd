"""Each condition on the settings: its boundary, its remedy, and the results that demand it."""

import math
from decimal import Decimal
from fractions import Fraction as F

import numpy as np
import pytest

from dfssqp_ref import Config, require_runnable, validate_config
from dfssqp_ref.extensions.design import ProbeDesign
from dfssqp_ref.validation.conditions import Range, show
from tests.ref.refusals import refused

RUN = "3.6 3.7 3.8 3.9 3.10 3.11 4.4 4.5 4.6 4.7 4.8 4.10"
SETTING = "3.6 3.7 3.10 3.11 4.4 4.5 4.6 4.7 4.8 4.10"
LIMIT = "3.6 3.10 3.11 4.4 4.5 4.8 4.10"
LOCAL = "4.4 4.5 4.8 4.10"
BASE = {"p1": 0.9, "p2": 0.6, "p3": 0.3, "p4": 0.3}
AT_ONE = {"p1": 1.4, "p2": 1, "p3": 0.1, "iota2": 0.6}
RATIO = {"stepsize_rule": "ratio"}
STEP = 1e-3

# (condition, the setting to move, its value on the boundary, the side that holds, results, others).
# ">" holds above the boundary, and ">=" on it too.
BOUNDARIES = [
    *((f"{name} > 0", name, 0, ">", RUN, {}) for name in ("sigma", "epsilon", "tau0", "nu0")),
    *((f"{name} < 1", name, 1, "<", RUN, {}) for name in ("sigma", "epsilon", "burn_in")),
    *((f"{name} >= 0", name, 0, ">=", RUN, {}) for name in ("psi", "burn_in")),
    *((f"kappa_grad_{n} >= 0", f"kappa_grad_{n}", 0, ">=", RUN, {}) for n in "fc"),
    *((f"iota{i} > 0", f"iota{i}", 0, ">", f"{RUN} A.2", {}) for i in (1, 2)),
    *((f"iota{i} > 0", f"iota{i}", 0, ">", f"3.5 {RUN}", {}) for i in (3, 4)),
    *((f"p{i} > 0", f"p{i}", 0, ">", f"{SETTING} A.2", {}) for i in (1, 2)),
    *((f"p{i} > 0", f"p{i}", 0, ">", SETTING, {}) for i in (3, 4)),
    ("max_step > 0", "max_step", 0, ">", RUN, {}),
    (
        "kappa_grad_f + kappa_grad_c > 0 for the ratio rule",
        *("kappa_grad_f", -1, ">", RUN, RATIO),
    ),
    ("p >= 1", "p", 1, ">=", RUN, {}),
    ("r >= 1", "r", 1, ">=", f"3.5 {SETTING}", {}),
    ("r >= 2", "r", 2, ">=", "3.6 3.7 4.6 4.7", {}),
    ("r >= 3", "r", 3, ">=", "4.8 4.10", {}),
    ("r >= 4", "r", 4, ">=", "4.10", {}),
    ("r*(p1 - p2) > 1", "r", 5, ">", LIMIT, {"p1": 0.8}),
    ("p1 <= 1", "p1", 1, "<=", "3.10 3.11 4.4 4.5 4.6 4.7 4.8 4.10 A.2", {}),
    ("p1 > 0.75", "p1", 0.75, ">", "3.10 3.11", {}),
    ("p1 > 0.5", "p1", 0.5, ">", LOCAL, {}),
    ("p2 <= 1", "p2", 1, "<=", "3.6 3.7", {}),
    ("p2 > 0.5", "p2", 0.5, ">", LIMIT, {}),
    ("p2 < p1", "p2", 0.9, "<", "3.6 3.7 4.4 4.5 4.6 4.7 4.8 4.10 A.2", {}),
    ("p2 < 2*p1 - 1", "p2", 0.8, "<", "3.10 3.11", {}),
    ("p3 > 0.5 - 0.5*p2", "p3", 0.2, ">", LIMIT, {}),
    ("p3 > 0.25*p1", "p3", 0.225, ">", "4.8 4.10", {}),
    ("p4 > 0.5*p3", "p4", 0.15, ">", "4.5 4.7", {}),
    ("p4 > 0.5*p3 + 0.25*(p1 - p2)", "p4", 0.225, ">", "4.8 4.10", {}),
    ("p > 1.5 - 0.5*p2/p1", "p", 1.125, ">", "4.8 4.10", {"p1": 0.8}),
    ("zeta*iota1 > 0.5 when p1 = 1", "iota1", 1, ">", "4.6 4.7 4.8 4.10", {"p1": 1} | RATIO),
    ("iota2 > 0.5 when p2 = 1", "iota2", 0.5, ">", "3.7", AT_ONE),
    ("p3/iota2 < 0.5 when p2 = 1", "p3", 0.3, "<", "3.7", AT_ONE),
    ("p1 < 1 + iota2 when p2 = 1", "p1", 1.6, "<", "3.7", AT_ONE),
]


def violation(condition, **settings):
    found = [v for v in validate_config(BASE | settings).violations if v.condition == condition]
    return found[0] if found else None


@pytest.mark.parametrize("row", BOUNDARIES, ids=lambda row: row[0])
def test_each_boundary(row):
    condition, name, boundary, side, results, others = row
    inward = STEP if ">" in side else -STEP
    inside, on, outside = (
        violation(condition, **others | {name: boundary + shift}) for shift in (inward, 0, -inward)
    )
    assert (inside, on is None) == (None, "=" in side)
    assert [each.split()[1] for each in outside.results] == results.split()
    assert f"{name} = " in outside.found and "None" not in str(outside)


@pytest.mark.parametrize(
    ("settings", "text", "results"),
    [
        (
            {"jacobian_bounds": (0, 2)},
            "0 < jacobian_bounds[0] <= jacobian_bounds[1]: got jacobian_bounds = (0, 2).",
            RUN,
        ),
        ({"hessian_bounds": (2, 1)}, "0 < hessian_bounds[0] <= hessian_bounds[1]: got", RUN),
        ({"jacobian_bounds": (1, 1)}, "jacobian_bounds[0] < jacobian_bounds[1]: got 1 for", LIMIT),
        (
            {"hessian_bounds": (3, 3)},
            "hessian_bounds[0] < hessian_bounds[1]: got 3",
            "4.5 4.8 4.10",
        ),
        ({"project": True}, "project only with probes: got project = true without", RUN),
        ({"average": True}, "average only with probes: got average = true without", RUN),
        (
            {"start_index": -1},
            "start_index >= 0: got start_index = -1. To mend: start_index >= 0.",
            RUN,
        ),
        ({"refactor_every": 0}, "refactor_every >= 1: got refactor_every = 0.", RUN),
        ({"law": "normal"}, "an admissible law: got a refused one (Assumption 3.3", None),
        ({"hessian": False}, "a Hessian estimate: got hessian = false", "4.5 4.7 4.8 4.10"),
        ({"covariance": False}, "a plug-in covariance: got covariance = false", "4.10"),
    ],
)
def test_each_other_requirement(settings, text, results):
    (found,) = validate_config(settings).violations
    assert str(found).startswith(text) and "None" not in str(found)
    assert str(found).endswith(f"Needed by {', '.join(found.results)}.")
    expected = results or "3.5 3.6 3.7 3.9 3.10 3.11 4.4 4.5 4.6 4.7 4.8 4.9 4.10"
    assert [each.split()[1] for each in found.results] == expected.split()


LATER = " (other conditions then call for further changes)"


@pytest.mark.parametrize(
    ("condition", "settings", "found", "remedy"),
    [
        (
            "p3 > 0.25*p1",
            {"p3": 0.21},
            "0.21 > 0.225 is false",
            "0.225 < p3 < 0.45, or 0.8 < p1 < 0.84",
        ),
        (
            "p3 > 0.5 - 0.5*p2",
            {"p3": 0.19},
            "p3 = 0.19, p2 = 0.6, and",
            "0.225 < p3 < 0.45, or 0.62 < p2 < 0.8",
        ),
        ("p4 > 0.5*p3", {"p4": 0.1}, "p4 = 0.1, p3 = 0.3, and", "p4 > 0.225"),
        (
            "p4 > 0.5*p3 + 0.25*(p1 - p2)",
            {"p4": 0.21},
            "p4 = 0.21, p3 = 0.3, p1 = 0.9, p2 = 0.6, and",
            "p4 > 0.225, or 0.225 < p3 < 0.27, or 0.8 < p1 < 0.84, or 0.66 < p2 < 0.8",
        ),
        (
            "p > 1.5 - 0.5*p2/p1",
            {"p": 1.125, "p1": 1},
            "p = 1.125, p1 = 1, p2 = 0.6, and",
            "p > 1.2, or 0.75 < p2 < 1",
        ),
        (
            "r*(p1 - p2) > 1",
            {"r": 4, "p1": 0.82},
            "r = 4, p1",
            "r > 4.545454545454546, or 0.85 < p1 <= 1, or 0.5 < p2 < 0.57",
        ),
        ("p2 < p1", {"p2": 0.95}, "p2 = 0.95, p1 = 0.9, and", "0.5 < p2 < 0.8, or 0.975 < p1 <= 1"),
        (
            "zeta*iota1 > 0.5 when p1 = 1",
            {"p1": 1, "iota1": 0.2},
            "iota1 = 0.2, zeta = 1, and",
            "iota1 > 0.5",
        ),
        ("p3/iota2 < 0.5 when p2 = 1", AT_ONE | {"p3": 0.4}, "p3 = 0.4, iota2", "iota2 > 0.8"),
        ("p1 < 1 + iota2 when p2 = 1", AT_ONE | {"p1": 2}, "p1 = 2, iota2", "iota2 > 1"),
        ("p1 > 0.75", {"p1": 0.7, "p3": 0.1}, "p1 = 0.7", f"p1 > 0.75{LATER}"),
        ("sigma < 1", {"sigma": 2}, "sigma = 2", "0 < sigma < 1"),
        (
            "kappa_grad_f + kappa_grad_c > 0 for the ratio rule",
            RATIO | {"kappa_grad_f": 0, "kappa_grad_c": 0},
            "(on the boundary)",
            "kappa_grad_f > 0, or kappa_grad_c > 0",
        ),
        ("p3 > 0.25*p1", {"p3": -1, "p1": 9, "p4": 0.01}, "p3 = -1", f"p3 > 2.25{LATER}"),
    ],
)
def test_remedies(condition, settings, found, remedy):
    each = violation(condition, **settings)
    assert found in each.found and each.found.endswith(("false", "boundary)", found))
    assert each.remedy == remedy


def test_a_remedy_reaches_p1_equal_to_one_only_if_its_clause_holds():
    remedies = [violation("p1 > 0.75", p1=0.7, iota1=iota1).remedy for iota1 in (1, 0.5)]
    assert remedies == ["0.8 < p1 <= 1", "0.8 < p1 < 1"]
    assert violation("p1 > 0.75", p1=0.7, iota1=0.5, p3=0.22).remedy == "0.8 < p1 < 0.88"


def test_a_setting_that_cannot_mend_a_condition_is_not_offered():
    stuck = violation("r*(p1 - p2) > 1", p2=0.9, r=9)
    assert stuck.found == "r = 9, p1 = 0.9, p2 = 0.9, and 0 > 1 is false"
    assert stuck.remedy == "0.5 < p2 < 0.7888888888888889"
    assert validate_config(p1=F(2, 3)).config.p1 == 2 / 3


def test_a_condition_is_waived_where_it_is_undefined_or_has_no_effect():
    assert not violation("p3/iota2 < 0.5 when p2 = 1", **AT_ONE | {"iota2": 0})
    assert not violation("p > 1.5 - 0.5*p2/p1", p1=0)
    assert validate_config(kappa_grad_f=0, kappa_grad_c=0).ok
    assert validate_config(psi=0, p=0.5, iota2=0.1).ok
    assert not violation("p4 > 0", hessian=False, p4=0)
    assert not violation("p1 < 1 + iota2 when p2 = 1", p1=3)


def test_ranges():
    closed, open_ = Range(F(0), F(1)), Range(F(0), F(1), True, True)
    ranges = [Range(), closed, closed & open_, open_ & closed, Range(high=F(2)), Range() & Range()]
    described = ["any x", "0 <= x <= 1", "0 < x < 1", "0 < x < 1", "x <= 2", "any x"]
    assert [each.describe("x") for each in ranges] == described
    points = [Range(F(1), F(1), *ends) for ends in [(False, False), (True, False), (False, True)]]
    assert [each.is_empty for each in (*points, open_, Range(F(2), F(1)))] == [0, 1, 1, 0, 1]
    assert [show(F(10) ** 400), show(-(F(10) ** 400)), show(F(5, 2))] == ["inf", "-inf", "2.5"]


DESIGN = ProbeDesign(
    axes=(), scale=(), curvature_schedule=(), curvature_probes=0, centre_probes=0, hessian=()
)
NO_RUN = "4.9 A.1 A.2 A.3"


@pytest.mark.parametrize(
    ("settings", "name", "spared"),
    [
        ({"max_step": 1}, "max_step", f"3.5 3.8 3.9 {NO_RUN}"),
        ({"refactor_every": 2}, "refactor_every", f"3.5 {NO_RUN}"),
        *(({"probes": DESIGN, name: True}, name, NO_RUN) for name in ("project", "average")),
        ({"probes": DESIGN}, "probes", NO_RUN),
        ({"derivative_free": False}, "derivative_free=False", NO_RUN),
        (
            {"hessian_averaging": "uniform"},
            "hessian_averaging='uniform'",
            f"3.5 3.6 3.7 3.8 3.9 3.10 3.11 4.4 4.6 {NO_RUN}",
        ),
    ],
)
def test_the_proofs_that_each_departure_spares(settings, name, spared):
    report = validate_config(settings)
    found = [each.split()[1] for each in report.results if name not in report.outside_proof(each)]
    assert found == spared.split() and "outside some of the proofs" in repr(report)
    text = " ".join(str(report).split())
    assert f"- {name}: outside the paper's proofs (" in text and "None" not in text
    assert "does not have it" not in text


def test_the_text_of_a_report():
    report = validate_config(p1=0.8, p2=0.6, start_index=5, max_step=1, hessian=False)
    text = str(report)
    assert repr(report) == "<Report: 2 conditions are violated.>"
    assert repr(validate_config(covariance=False)) == "<Report: 1 condition is violated.>"
    assert text.startswith("2 conditions are violated.\n\n  Lemma 3.5         bias of the estim")
    assert "  holds\n  Lemma 3.6 " in text and "  not proved with max_step\n" in text
    assert "  Theorem 3.11      global convergence                      not guaranteed\n" in text
    assert "FAILS" not in text and "sufficient, not necessary" in text
    assert "\n\nViolated:\n  - p2 < 2*p1 - 1: got" in text and "\n    " in text
    assert "\n\nExtensions and variants:\n  - start_index: within the paper's proofs (" in text
    assert "\n\nAssumed:\n  - r = inf" in text and "None" not in text
    assert 90 < max(map(len, text.splitlines())) <= 96
    kinds = ["Lemma"] * 6 + ["Theorem"] + ["Lemma"] * 4 + ["Theorem"] + ["Proposition"] * 2
    assert [each.split()[0] for each in report.results] == kinds + ["Lemma"] * 3
    first_order = {"hessian": False, "hessian_averaging": "uniform", "burn_in": 0}
    plain = str(validate_config(first_order, r=9, zeta=1))
    assert "Assumed" not in plain and "Extensions" not in plain and "\n\n\n" not in plain
    assert sum(len(each.splitlines()) > 1 for each in plain.split("\n\n")) == 5
    assert "Lipschitz" not in plain and "Smoothness" in str(validate_config(RATIO))
    assert "probes, project" in str(validate_config(probes=DESIGN, project=True))
    assert validate_config(p1=0.5).assumed[0].endswith("every moment.")
    with refused(r"^Violated: p2 < .*\nViolated: a Hessian"):
        report.raise_if_invalid()


def test_values_are_returned_as_floats_and_plain_types():
    given = {"p1": Decimal("0.8"), "hessian": np.True_, "start_index": np.int8(3), "psi": 1e-400}
    config = validate_config(given, hessian_bounds=np.array([1, 2]), max_step=F(1, 2)).config
    assert config == Config(p1=0.8, start_index=3, psi=0, hessian_bounds=(1, 2), max_step=0.5)
    assert {type(each) for each in (config.p1, config.max_step, *config.hessian_bounds)} == {float}
    assert config.hessian is True and type(config.start_index) is int
    assert validate_config(psi=Decimal("-1e-999999999")).ok
    assert not validate_config({"r": 9}, r=2) and not validate_config({"r": 2})
    assert validate_config({"p1": 0.1}, p1=0.8, r=math.inf).ok
    harmonic = BASE | RATIO | {"p1": 1}
    assert validate_config(harmonic | {"zeta": 0.6}) and validate_config(harmonic, zeta=0.6)


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({}, r"The method requires config to be a Config; got \{\}"),
        (Config(law="rademacher"), r"such as Rademacher\(\); got 'rademacher'"),
        (Config(hessian_bounds=(Decimal(1), 2)), r"write hessian_bounds=\(1\.0, 2\.0\)"),
        (Config(hessian_bounds=np.array([1, 2])), "write hessian_bounds"),
        (Config(hessian_bounds=[1, "a"]), "hessian_bounds must be a number; got 'a'"),
        (Config(hessian_bounds=[Decimal("1.5"), 2, F(1, 3)]), r"2 numbers; got \[1\.5, 2, 1/3\]"),
        (Config(max_step="a"), "max_step must be a number"),
        (Config(start_index=True), "start_index must be an integer; got True"),
        (Config(start_index=10**400), "start_index must be a finite number"),
        (Config(hessian=1), "hessian must be true or false; got 1"),
        (Config(stepsize_rule=3), "stepsize_rule must be 'plain' or 'ratio'; got 3"),
        (Config(probes=3), "probes must be a ProbeDesign; got 3"),
    ],
)
def test_a_config_that_cannot_run(config, message):
    with refused(message):
        require_runnable(config)
