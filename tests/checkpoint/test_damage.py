"""A damaged file gives the right data or a `CheckpointError`, in bounded memory, and is left alone.

By default each test tries a share of its cases, which the seed chooses. --full tries them all.
"""

import dataclasses
import io
import struct
import sys
import tracemalloc
import zipfile

import numpy as np
import pytest

from dfssqp_fast import CheckpointError, Solver, replicate
from dfssqp_fast.checkpoint import archive, limits, method_contents, registry
from dfssqp_fast.inputs.limits import MAX_VARIABLES_MODEL_METHOD, MAX_WORKERS
from dfssqp_fast.methods.model.data.merging import capacity
from dfssqp_fast.methods.paper.kernel import step
from tests.cases import START, answer, draw, seeded_options, solve_seeded, tilted
from tests.checkpoint.damage import (
    MISSING,
    OTHER_KINDS,
    WILD_NUMBERS,
    Saved,
    distinct_places,
    follow,
    kind_of,
    other_arrays,
    packed,
    valid_files,
)

pytestmark = pytest.mark.filterwarnings("ignore:.*the batch that was under way")

MAY_BE_NULL = {"max_iter", "atol", "max_step", "search", "walk", "pending", "phase", "fingerprint"}
MAY_BE_NULL |= {"groups", "earlier", "hull", "max_evals", "halt", "names"}
"""Where null is a value like any other, so that only a CRC could tell that it is damage."""
FIT = {"fit", "row_fits", "peak", "chances", "warm"}
"""The fit's cache, and what version 2 kept of the fit. Damage there costs only a new fit."""
RUN = ("state", "dict", "run", "dict")
MEGABYTE = 2**20


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.ckpt"


@pytest.fixture
def rng(seed):
    return np.random.default_rng(seed)


@pytest.fixture
def some(rng, full):
    def some(cases, count):
        return cases if full else [cases[i] for i in rng.permutation(len(cases))[:count]]

    return some


def named(name):
    return next(saved for saved in valid_files() if saved.name == name)


def loaded(path, content, saved):
    """The `Solver`, or None if the file is refused as it should be."""
    path.write_bytes(content)
    try:
        return Solver.load(path, **saved.options)
    except CheckpointError as error:
        assert str(path) in str(error) and len(str(error)) < 1000
        return None
    finally:
        assert path.read_bytes() == content


def go_on(solver, saved):
    if not solver.done:
        request = solver.ask()
        assert np.isfinite(request.points).all()
        solver.tell(answer(request, saved.fun))
    return solver.result()


def assert_refused_cheaply(path, content, saved, match):
    path.write_bytes(saved.content)
    Solver.load(path, **saved.options)  # so that no import is measured
    path.write_bytes(content)
    tracemalloc.start()
    try:
        with pytest.raises(CheckpointError, match=match):
            Solver.load(path, **saved.options)
        assert tracemalloc.get_traced_memory()[1] < 8 * MEGABYTE
    finally:
        tracemalloc.stop()


def test_the_files_to_be_damaged_are_valid(path):
    assert all(loaded(path, saved.content, saved) for saved in valid_files())


def test_damaged_bytes_give_the_same_state_or_a_refusal(path, rng, full):
    def state(content):
        path.write_bytes(content)
        with np.printoptions(floatmode="unique", threshold=sys.maxsize):
            return repr(archive.read_archive(path)[0])

    for _ in range(3000 if full else 80):
        saved = rng.choice(valid_files())
        content, size = bytearray(saved.content), len(saved.content)
        # Half of the time in the archive's own headers, which no CRC covers.
        at = rng.choice([rng.integers(size), rng.integers(60), size - 1 - rng.integers(150)])
        end = at + rng.choice([0, 1, 1, 4, 100, size])
        content[at:end] = rng.bytes(rng.choice([0, min(end, size) - at, 3]))
        if loaded(path, bytes(content), saved):
            assert state(content) == state(saved.content)


def test_damaged_json_with_a_right_crc_is_refused_or_can_go_on(path, rng, full):
    for _ in range(1000 if full else 25):
        saved = rng.choice(valid_files())
        with zipfile.ZipFile(io.BytesIO(saved.content)) as file:
            text, arrays = file.read("state.json").decode(), file.read("arrays.bin")
        at = rng.integers(len(text))
        text = text[:at] + rng.choice(list('{}[]",:xé\0')) + text[at + rng.integers(3) :]
        if solver := loaded(path, packed(text, arrays), saved):
            go_on(solver, saved)


def test_a_value_of_another_kind_is_refused_at_any_place(path, some):
    cases = [
        (saved, route, name, value)
        for saved, route, name, original in distinct_places()
        for value in OTHER_KINDS
        if kind_of(value) != kind_of(original) and original is not None
        if not (kind_of(value) == "budget" and name.endswith("budget"))  # its tag in version 1
        if not (is_number(value) and (is_number(original) or kind_of(original) == "array"))
    ]
    for saved, route, name, value in some(cases, 150):
        if solver := loaded(path, saved.with_value(route, value), saved):
            is_the_users = "config" in route[:5] and isinstance(value, bool | int | float | list)
            may_be_null = value is None and route[-1] in MAY_BE_NULL
            assert is_the_users or may_be_null or is_not_needed(route), (name, value)
            go_on(solver, saved)


def is_not_needed(route):
    """Version 2's groups are read by their fields, so their tag is not needed either."""
    return bool(FIT & set(route)) or route[-2:] == ("record", "record")


def is_number(value):
    return kind_of(value) in (int, float, "float")


def test_a_missing_entry_is_refused_or_takes_its_default(path, some):
    for saved, route, _, _ in some(distinct_places(), 25):
        if solver := loaded(path, saved.with_value(route, MISSING), saved):
            go_on(solver, saved)


def test_a_wild_number_is_refused_or_can_go_on(path, some):
    places = [each[:2] for each in distinct_places() if is_number(each[3])]
    for (saved, route), value in some([(p, v) for p in places for v in WILD_NUMBERS], 25):
        if solver := loaded(path, saved.with_value(route, value), saved):
            go_on(solver, saved)


def test_an_array_of_another_shape_or_type_is_refused_or_can_go_on(path, some):
    places = [each for each in distinct_places() if each[1][-1] == "array"]
    cases = [(saved, route, v) for saved, route, _, place in places for v in other_arrays(place)]
    for saved, route, value in some(cases, 60):
        if solver := loaded(path, saved.with_value(route, value), saved):
            # Only a side that nothing else in the file gives can change unseen.
            is_free = route[-2] in ("rows", "points", "tangent", "constraints")
            assert is_free or is_not_needed(route), (route, value)
            go_on(solver, saved)


@pytest.mark.parametrize("name", ["1-default", "2-default", "overlapping"])
@pytest.mark.parametrize("entry", ["problem", "run"])
def test_every_entry_point_refuses_a_null(name, entry, tmp_path):
    """A migration may stumble first, so only a file of this version has the entry named."""
    content = named(name).with_value(("state", "dict", entry), None)
    (path := tmp_path / "run-0.ckpt").write_bytes(content)
    for start in (
        lambda: Solver.load(path),
        lambda: solve_seeded(checkpoint=path),
        lambda: replicate(tilted, START, n_runs=1, checkpoint=tmp_path, **seeded_options()),
    ):
        with pytest.raises(
            CheckpointError, match=f"damaged.*{entry if name == 'overlapping' else ''}"
        ):
            start()
    assert path.read_bytes() == content and list(tmp_path.iterdir()) == [path]


def test_a_method_that_has_lost_its_state_does_not_start_again(path):
    saved = named("2-model")
    assert not loaded(path, saved.with_value((*RUN, "method", "dict", "progress"), None), saved)


def test_a_nan_does_not_reach_the_objective(path):
    saved = named("2-StencilPhase.ckpt")
    document, arrays = saved.members()
    phase = follow(document, (*RUN, "method", "dict", "progress", "fields", "phase", "fields"))
    at = phase["scale"]["array"]["offset"]
    content = packed(document, arrays[:at] + struct.pack("<d", np.nan) + arrays[at + 8 :])
    assert not loaded(path, content, saved)


@pytest.mark.parametrize("number", [np.nan, np.inf, 1e9])
def test_a_saved_point_out_of_bounds_does_not_reach_the_objective(number, path):
    solver = Solver(START, bounds=(-4, 6), max_evals=50)
    solver.ask()
    solver.save(path)
    saved = Saved("asked", path.read_bytes(), {}, None)
    document, arrays = saved.members()
    at = follow(document, (*RUN, "pending", "dict", "points", "array"))["offset"]
    content = packed(document, arrays[:at] + struct.pack("<d", number) + arrays[at + 8 :])
    assert not loaded(path, content, saved)


def test_the_compiled_kernel_gets_only_its_own_fields_at_their_own_sizes(path):
    saved, fields = named("2-paper"), (*RUN, "method", "dict", "fields", "dict")
    x = follow(saved.members()[0], (*fields, "x"))
    shorter = {"array": x["array"] | {"shape": [1]}}  # which NumPy would broadcast
    edits = [((*fields, "x"), shorter), ((*fields, "x"), MISSING), ((*fields, "pieces"), 0.0)]
    edits += [((*fields[:-2], "k"), k) for k in (-1, 2**63 - 1, 2**64)]
    assert not any(loaded(path, saved.with_value(*edit), saved) for edit in edits)


def test_the_compiled_kernel_uses_none_of_its_numbers_as_an_index(path, rng, full):
    """So it survives any bits in them. A crash would end the test's process."""
    path.write_bytes(named("2-paper").content)
    method = Solver.load(path, **named("2-paper").options)._run.method
    work = method.work
    for _ in range(20_000 if full else 200):
        work.kept[:] = np.frombuffer(rng.bytes(work.kept.nbytes)).reshape(work.kept.shape)
        before = work.header.copy()
        work.apply(step.propose)
        work.apply(step.absorb)
        assert work.k == before[0] + 1 and np.array_equal(work.header[1:], before[1:])


def with_arrays(saved, places, arrays):
    document, own = saved.members()
    document["state"]["dict"]["more"] = [{"array": place} for place in places]
    return packed(document, own + arrays, zipfile.ZIP_DEFLATED)


def test_arrays_cannot_multiply_the_files_bytes(path):
    saved, place = named("2-paper"), {"dtype": "<f8", "order": "C", "offset": 0}
    for shapes in ([[10**5]] * 1000, [[10**5, 10**5]], [[10**12, 0]], [[-1]] * 1000):
        content = with_arrays(saved, [place | {"shape": s} for s in shapes], bytes(8 * 10**5))
        assert_refused_cheaply(path, content, saved, "damaged")


@pytest.mark.parametrize("compression", [zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2])
@pytest.mark.parametrize("lying", [False, True])
def test_a_small_archive_is_not_unpacked_to_a_huge_one(compression, lying, path):
    saved, size = named("2-paper"), 12 * MEGABYTE
    content = packed(saved.members()[0], bytes(size), compression)
    if lying:
        content = content.replace(struct.pack("<I", size), struct.pack("<I", 1000))
    assert_refused_cheaply(path, content, saved, "damaged")


def test_an_archive_that_was_packed_again_still_opens(path):
    saved = named("2-paper")
    assert loaded(path, packed(*saved.members(), zipfile.ZIP_DEFLATED), saved).nfev > 0


def test_json_that_is_too_long_or_too_deep_is_refused(path, monkeypatch):
    saved = named("2-paper")
    assert_refused_cheaply(path, packed("[" * 10**5, b""), saved, "damaged")
    monkeypatch.setattr(archive, "MAX_CHECKPOINT_JSON_BYTES", MEGABYTE)
    assert_refused_cheaply(path, packed(f"[{'[],' * MEGABYTE}0]", b""), saved, "of JSON; the limit")


@pytest.mark.parametrize("count", ["replicates", "centre_probes", "curvature_probes", "draw"])
def test_a_count_cannot_ask_for_a_huge_batch(count, path):
    places = [each[:2] for each in distinct_places() if each[1][-1] == count]
    places = [(saved, route) for saved, route in places if "problem" not in route]
    assert places
    for saved, route in places:
        assert_refused_cheaply(path, saved.with_value(route, 10**8), saved, "limit|out of range")


def test_a_model_of_too_many_points_is_refused(path, monkeypatch):
    assert capacity(MAX_VARIABLES_MODEL_METHOD) + 2 * MAX_WORKERS <= limits.MAX_MODEL_POINTS
    monkeypatch.setattr(method_contents, "MAX_MODEL_POINTS", 10)
    assert not loaded(path, named("2-model").content, named("2-model"))


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("module", ["planted", "dfssqp_fast.planted", "dfssqp_fast.cli.formulas"])
def test_a_name_in_a_file_is_never_imported(version, module, path, monkeypatch):
    class Watcher:
        def find_spec(self, name, *_):
            sought.append(name)

    saved, sought = named(f"{version}-paper"), []
    assert loaded(path, saved.content, saved)
    monkeypatch.delitem(sys.modules, module, raising=False)
    monkeypatch.setattr(sys, "meta_path", [Watcher(), *sys.meta_path])
    for node in ({"record": f"{module}:A", "fields": {}}, {"enum": f"{module}:A", "name": "B"}):
        assert not loaded(path, saved.with_value((*RUN, "budget"), node), saved)
    assert not [name for name in sought if name.endswith(module)]


def test_an_error_of_the_users_constraints_is_not_blamed_on_the_file(path):
    def failing_at_last(x):
        calls.append(1)
        if len(calls) > allowed:
            raise KeyError("valve")
        return x[0] + x[1] - 1

    calls, allowed = [], np.inf
    path.write_bytes(named("earlier").content)
    Solver.load(path, constraints=failing_at_last, sample=draw)
    calls, allowed = [], len(calls) - 1
    with pytest.raises(KeyError, match="valve"):
        Solver.load(path, constraints=failing_at_last, sample=draw)


@pytest.mark.parametrize("tag", registry.CLASSES)
def test_every_array_of_a_record_has_a_shape(tag):
    kind = registry.class_of(tag)
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    arrays = {f.name for f in fields if any(t in f.type for t in ("Floats", "Ints", "Mask"))}
    assert arrays == set(" ".join(method_contents.SHAPES.get(tag, {}).values()).split())
