"""The log file: appending, mending a torn end, and surviving trouble with the disk."""

import errno
import os
import signal
import warnings

import numpy as np
import pytest

from dfssqp_fast import InputError
from dfssqp_fast.core.evaluations import Evaluations
from dfssqp_fast.session import log as log_module
from dfssqp_fast.session.log import Log

NAMES = ("é", "b")
HEADER = "é,b,fun,batch,sample\n".encode()

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def row(value):
    return Evaluations.of(np.array([[0.1, 2.0]]), np.array([float(value)]), NAMES)


def lines(*values):
    return b"".join(b"0.1,2.0,%d.0,,\n" % value for value in values)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "log.csv"


def test_a_log_is_made_and_continued(path):
    log = Log(path, NAMES, 2)
    assert path.read_bytes() == HEADER
    log.append(row(1))
    Log(path, NAMES, 2).append(row(2))
    log.append(row(3))
    assert path.read_bytes() == HEADER + lines(1, 2, 3)


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (b"", HEADER),
        (HEADER, HEADER),
        (HEADER + lines(1)[:-1], HEADER + lines(1)),
        (b"\xef\xbb\xbf" + HEADER[:-1] + b"\r\n",) * 2,
    ],
)
def test_an_intact_file_is_continued_quietly(path, before, after):
    path.write_bytes(before)
    Log(path, NAMES, 2).append(row(2))
    assert path.read_bytes() == after + lines(2)


@pytest.mark.parametrize(
    ("kept", "torn", "shown"),
    [
        (HEADER + lines(1), b"0.1,2.0,3.1", "0.1,2.0,3.1"),
        (HEADER, b"0.1,2.0,3.0,4,5\0\0", "0.1,2.0,3.0,4,5"),
        (HEADER + lines(1), b"\0" * 100_000, "NUL bytes"),
        (b"", HEADER[:1], "\ufffd"),
        (b"", HEADER[:7] + b"\0", "é,b,fu"),
    ],
    ids=["row", "padded row", "padding", "character", "header"],
)
def test_a_torn_line_is_cut_off_and_shown(path, kept, torn, shown):
    path.write_bytes(kept + torn)
    with pytest.warns(UserWarning, match=f"torn line.*'{shown}'"):
        Log(path, NAMES, 2).append(row(2))
    assert path.read_bytes() == (kept or HEADER) + lines(2)


@pytest.mark.parametrize(
    "content",
    [b"my thesis", b"x0,x1,fun,batch,sample\n1,", HEADER[:-1] + b",notes\n", b"\n", b"\0" * 999],
    ids=["text", "another log", "more columns", "line end", "zeros"],
)
def test_any_other_file_is_left_alone(path, content):
    path.write_bytes(content)
    with pytest.raises(InputError, match=r"is not a log of this problem.*left as it is"):
        Log(path, NAMES, 2)
    assert path.read_bytes() == content


def test_an_unwritable_path_fails_at_once(tmp_path):
    with pytest.raises(InputError, match="its folder does not exist"):
        Log(tmp_path / "missing" / "log.csv", NAMES, 2)
    with pytest.raises(InputError, match="cannot be written"):
        Log(tmp_path, NAMES, 2)


def test_only_the_ends_of_a_large_log_are_read(path, monkeypatch):
    path.write_bytes(HEADER + lines(1) * 100_000)
    sizes, read = [], log_module._read
    monkeypatch.setattr(log_module, "_read", lambda f, a, b: sizes.append(b - a) or read(f, a, b))
    Log(path, NAMES, 2)
    assert 0 < sum(sizes) < path.stat().st_size / 10


def test_the_working_folder_may_change(path, monkeypatch):
    monkeypatch.chdir(path.parent)
    log = Log(path.relative_to(path.parent), NAMES, 2)
    (path.parent / "job").mkdir()
    monkeypatch.chdir("job")
    log.append(row(1))
    assert path.read_bytes() == HEADER + lines(1)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_row_survives_a_hard_kill(path):
    with warnings.catch_warnings(action="ignore"):  # of fork in a process with threads
        child = os.fork()
    if child == 0:
        try:
            Log(path, NAMES, 2).append(row(1))
        finally:
            os.kill(os.getpid(), signal.SIGKILL)
    os.waitpid(child, 0)
    assert path.read_bytes() == HEADER + lines(1)


def test_it_syncs_about_once_a_second(path, monkeypatch):
    now, syncs = 0.0, []
    monkeypatch.setattr(log_module, "monotonic", lambda: now)
    monkeypatch.setattr(os, "fsync", lambda descriptor: syncs.append(now))
    log = Log(path, NAMES, 2)
    for quarter in range(10):
        now = quarter / 4
        log.append(row(1))
    assert syncs == [0, 1, 2]


def test_a_full_disk_loses_and_repeats_no_row(path, monkeypatch):
    log, write, room = Log(path, NAMES, 2), os.write, len(HEADER + lines(1)) + 5

    def write_until_full(descriptor, data):
        if (free := room - os.fstat(descriptor).st_size) == 0:
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(descriptor, data[:free])

    with monkeypatch.context() as patch, pytest.warns(UserWarning, match="No space") as caught:
        patch.setattr(os, "write", write_until_full)
        for value in (1, 2, 3):
            log.append(row(value))
    assert len(caught) == 1 and path.read_bytes() == HEADER + lines(1)
    log.append(row(4)[:0])
    assert path.read_bytes() == HEADER + lines(1, 2, 3)


def test_a_file_that_replaces_the_log_is_left_alone_until_it_goes(path):
    log = Log(path, NAMES, 2)
    path.write_bytes(b"my thesis")
    with pytest.warns(UserWarning, match="not a log"):
        log.append(row(1))
    assert path.read_bytes() == b"my thesis"
    path.unlink()
    with pytest.warns(UserWarning, match="starts again"):
        log.append(row(2))
    assert path.read_bytes() == HEADER + lines(1, 2)
