"""A release of numba that changes its cache or its handles costs speed, and never the answer."""

import sys

import pytest

from dfssqp_fast.core import disk_cache, jit
from tests.cases import output_of, python

WITHOUT_PRIVATE_MODULES = """
import builtins, sys
DOCUMENTED = "numba.extending", "numba.core.errors", "numba.core.cgutils", *sys.argv[1:]
real_import, refused = builtins.__import__, set()

def documented_only(name, scope=None, locals=None, names=(), level=0):
    if name.startswith("numba.") and (scope or {}).get("__name__", "").startswith("dfssqp"):
        if name not in DOCUMENTED and any(f"{name}.{n}" not in DOCUMENTED for n in names):
            refused.add(name)
            raise ImportError(name)
    return real_import(name, scope, locals, names, level)

builtins.__import__ = documented_only
import numba
from tests.cases import *
jitted = dict(zip(("fun", "constraints", "sample"), map(numba.njit, (tilted, line, draw))))
assert_same(solve_seeded(method="batch", **jitted), solve_seeded(method="batch"), ("nfev",))
print(*refused)
"""


@pytest.mark.full
@pytest.mark.parametrize(
    ("kept", "lost"), [("numba.experimental", "numba.core.caching"), ("", "numba.experimental")]
)
def test_all_runs_with_only_the_documented_modules_of_numba(kept, lost):
    assert lost in output_of(python("-c", WITHOUT_PRIVATE_MODULES, kept)).split()


def double(x):
    return 2 * x


@pytest.mark.parametrize("loss", ["module", "attribute"])
def test_our_functions_compile_without_numbas_cache_classes(loss, monkeypatch):
    if loss == "module":
        monkeypatch.setitem(sys.modules, disk_cache.__name__, None)
    else:
        monkeypatch.setattr(disk_cache.FunctionCache, "__init__", lambda *_: None)
    function = jit.compiled(double)
    assert function(2) == 4 and function.stats.cache_path is None
