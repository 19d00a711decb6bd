"""Valid checkpoints of every version and method, and ways to damage them."""

import io
import json
import math
import tempfile
import zipfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from dfssqp_fast import Solver
from tests.cases import START, answer, draw, line, plain_run, seeded_options, tilted
from tests.checkpoint import saved_phases, saved_runs
from tests.checkpoint.saved_phases import FOLDER

MISSING = object()
OTHER_KINDS = [None, "text", True, 2.5, 3, [], [1], {}, {"dict": {}}, {"tuple": [1]}]
OTHER_KINDS += [{"record": "budget", "fields": {"max_evals": 1}}]
WILD_NUMBERS = [-1, 0, 10**9, 2**61, 10**400, -1e300, {"float": "nan"}]
WITH_ROWS = {"constraints": saved_phases.NOISY_LIMITS}


@dataclass(frozen=True)
class Saved:
    """A valid file, the arguments that load it, and an objective with which it can go on."""

    name: str
    content: bytes
    options: dict
    fun: object

    def members(self):
        with zipfile.ZipFile(io.BytesIO(self.content)) as archive:
            return json.loads(archive.read("state.json")), archive.read("arrays.bin")

    def with_value(self, route, value):
        """The file, with right CRCs, and `value` at the end of `route` in its document."""
        document, arrays = self.members()
        parent = follow(document, route[:-1])
        if value is MISSING:
            del parent[route[-1]]
        else:
            parent[route[-1]] = value
        return packed(document, arrays)


def packed(document, arrays, compression=zipfile.ZIP_STORED):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", compression) as archive:
        archive.writestr("state.json", document if type(document) is str else json.dumps(document))
        archive.writestr("arrays.bin", arrays)
    return file.getvalue()


def follow(node, route):
    for step in route:
        node = node[step]
    return node


def places(node, route=(), name=""):
    """Each route into the document, with a name that the same place has in every file."""
    if isinstance(node, dict):
        for key, entry in node.items():
            inner = f"{node['record']}" if key == "fields" and "record" in node else f"{name}/{key}"
            yield (*route, key), inner
            yield from places(entry, (*route, key), inner)
    elif isinstance(node, list):
        for i in {0, len(node) - 1} if node else ():
            yield (*route, i), f"{name}/{min(i, 1)}"
            yield from places(node[i], (*route, i), f"{name}/{min(i, 1)}")


def other_arrays(place):
    """Other declarations of an array, which mostly lie within the file."""
    shape = place["shape"]
    shapes = [[], [1], [0], [*shape, 1], [math.prod(shape)], [10**9, 0], [10**6, 10**6]]
    for i, side in enumerate(shape):
        shapes += [[*shape[:i], other, *shape[i + 1 :]] for other in (side - 1, side + 1, 1, 0)]
    changes = [{"shape": each} for each in shapes] + [{"dtype": t} for t in ("<f4", "<i8", "|u1")]
    return [place | change for change in changes if place | change != place]


def _from_fixtures(version):
    on_a_line = {"constraints": line, "sample": draw}
    for name in ("default", "paper"):
        content = (FOLDER / f"version-{version}-{name}.ckpt").read_bytes()
        yield Saved(f"{version}-{name}", content, on_a_line, tilted)
    with zipfile.ZipFile(FOLDER / f"version-{version}-phases.zip") as archive:
        for name in archive.namelist():
            ended = name.startswith(("Halt", "Termination"))
            options = on_a_line | ({"constraints": saved_phases.contradiction} if ended else {})
            yield Saved(f"{version}-{name}", archive.read(name), options, saved_phases.rough)
    with zipfile.ZipFile(FOLDER / f"version-{version}-runs.zip") as archive:
        for method in ("calibrated", "model", "auto")[: 1 if version == 1 else 3]:
            content = archive.read(f"{method}-seed-asked.ckpt")
            options = saved_runs.functions(method, "seed")
            yield Saved(f"{version}-{method}", content, options, lambda x, _: saved_runs.mean(x))


def _fresh():
    """Of the current version: a batch's points, earlier calls, overlap, noisy rows and a check."""
    solver = Solver(START, evaluations=plain_run().evaluations, **seeded_options())
    request = solver.ask()
    solver.tell(answer(request)[:2], request.ids[:2])
    overlapping = Solver(START, **seeded_options(max_evals=40))
    batch = overlapping._run.more_batches()[0]
    batch.record(batch.missing(), np.arange(batch.values.size, dtype=float))
    on_a_line = {"constraints": line, "sample": draw}
    yield Saved("earlier", saved_bytes(solver), on_a_line, tilted)
    yield Saved("overlapping", saved_bytes(overlapping), on_a_line, tilted)
    content = saved_bytes(saved_phases.noisy_rows_under_way())
    yield Saved("noisy-rows", content, WITH_ROWS, saved_phases.with_rows)
    checking = Solver(START, **seeded_options(max_evals=40))
    while "fresh call" not in checking.result().message:
        checking.tell(answer(checking.ask()))
    yield Saved("checking", saved_bytes(checking), on_a_line, tilted)


def saved_bytes(solver):
    with tempfile.TemporaryDirectory() as folder:
        solver.save(path := Path(folder) / "run.ckpt")
        return path.read_bytes()


@cache
def valid_files():
    content = (FOLDER / "version-2-noisy-rows.ckpt").read_bytes()
    noisy_rows = Saved("2-noisy-rows", content, WITH_ROWS, saved_phases.with_rows)
    return [*_fresh(), *_from_fixtures(2), noisy_rows, *_from_fixtures(1)]


@cache
def distinct_places():
    """For each name of a place and kind of value there, the first file and route that have it."""
    found = {}
    for saved in valid_files():
        document, _ = saved.members()
        for route, name in places(document):
            value = follow(document, route)
            found.setdefault((name, kind_of(value)), (saved, route, name, value))
    return list(found.values())


def kind_of(value):
    """A JSON type, or a tag, or a record's tag."""
    if type(value) is not dict or not value:
        return type(value)
    return value["record"] if type(value.get("record")) is str else next(iter(value))
