"""A saved run of any version goes on to an answer that agrees with its own version's."""

import dataclasses
import json
import pickle
import typing
import zipfile
from enum import Enum

import numpy as np
import pytest

from dfssqp_fast import Solver
from dfssqp_fast.checkpoint import registry, version_1
from dfssqp_fast.checkpoint.versions import current_version
from dfssqp_ref import DirectionLaw
from tests.checkpoint.saved_runs import BUDGETS, FOLDER, MOMENTS, NOISES, finish, functions

METHODS = {1: ("batch", "calibrated", "paper"), 2: tuple(BUDGETS), 3: tuple(BUDGETS)}
RUNS = [(v, method) for v in range(1, current_version() + 1) for method in METHODS[v]]


def extract(version, name, folder):
    with zipfile.ZipFile(FOLDER / f"version-{version}-runs.zip") as archive:
        return archive.extract(name, folder)


def assert_agrees(result, expected):
    """Within the errors of both, as a later version need not reach the same digits."""
    assert result.method == expected.method
    assert result.nfev <= BUDGETS[result.method]
    error = np.abs(result.x - expected.x)
    assert np.all(error <= 5 * np.hypot(result.stderr, expected.stderr) + 1e-6)
    assert np.all(result.stderr <= 10 * expected.stderr + 1e-6)


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize(("version", "method"), RUNS)
def test_it_goes_on_to_the_same_answer(version, method, noise, tmp_path, full, seed):
    with open(extract(version, f"{method}-{noise}-result.pickle", tmp_path), "rb") as file:
        expected = pickle.load(file)
    moments = MOMENTS
    if expected.method == "model" and not full:  # It is slower, so the noises share the moments.
        moments = [MOMENTS[(NOISES.index(noise) + seed) % len(MOMENTS)]]
    for moment in moments:
        path = extract(version, f"{method}-{noise}-{moment}.ckpt", tmp_path)
        assert_agrees(finish(Solver.load(path, **functions(method, noise)), noise), expected)


def test_an_old_file_is_saved_in_the_current_version_without_any_path(tmp_path):
    path = extract(1, "batch-seed-midway.ckpt", tmp_path)
    Solver.load(path, **functions("batch", "seed")).save(path)
    with zipfile.ZipFile(path) as archive:
        text = archive.read("state.json").decode()
    assert json.loads(text)["version"] == current_version()
    assert "dfssqp_fast" not in text and "dfssqp_ref" not in text


def classes_in(annotation):
    if isinstance(annotation, type) and not typing.get_args(annotation):
        return [annotation]
    return [each for part in typing.get_args(annotation) for each in classes_in(part)]


@pytest.mark.parametrize("tag", registry.CLASSES)
def test_a_tag_names_a_record_whose_fields_have_tags_too(tag):
    kind = registry.class_of(tag)
    assert registry.tag_of(kind) == tag
    assert dataclasses.is_dataclass(kind) or issubclass(kind, Enum)
    for annotation in typing.get_type_hints(kind).values():
        for held in classes_in(annotation):
            if held.__module__.startswith("dfssqp") and not issubclass(held, DirectionLaw):
                assert registry.tag_of(held)


def test_no_tag_of_version_1_is_lost():
    assert set(version_1.TAGS.values()) <= registry.CLASSES.keys()
