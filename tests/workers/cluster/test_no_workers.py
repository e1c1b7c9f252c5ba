"""Machines on which workers cannot start, and what Windows needs so that they can."""

import ntpath
import os
import sys
import tempfile

import pytest

import firmgrid
from firmgrid.workers.cluster.environment import quiet_environment

from builders import flattened, same
from commands import free_address


@pytest.fixture
def temporary(monkeypatch):
    """Short enough to be the parent of Ray's folder."""
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        monkeypatch.setattr(tempfile, "tempdir", folder)
        yield folder


def no_interpreter(monkeypatch, folder):
    monkeypatch.setattr(sys, "executable", str(folder / "missing"))


def embedded_python(monkeypatch, folder):
    monkeypatch.setattr(sys, "executable", None)


def interpreter_that_ends(monkeypatch, folder):
    (folder / "sitecustomize.py").write_text("import os; os._exit(1)")
    monkeypatch.setattr(sys, "path", [sys.path[0], str(folder), *sys.path[1:]])


def blocked_library(monkeypatch, folder):
    (folder / "ray.py").write_text("raise ImportError('DLL load failed')")
    monkeypatch.setattr(sys, "path", [sys.path[0], str(folder), *sys.path[1:]])


def no_temporary_folder(monkeypatch, folder):
    monkeypatch.setattr(tempfile, "tempdir", os.devnull)


@pytest.mark.parametrize(
    ("obstacle", "cause"),
    [
        (no_interpreter, "no process could be made.*missing"),
        (embedded_python, "no process could be made"),
        (interpreter_that_ends, "its process ended"),
        (blocked_library, "DLL load failed"),
        (no_temporary_folder, "needs a temporary folder"),
    ],
)
def test_the_driver_says_why_once_and_does_the_work(obstacle, cause, temporary, tmp_path, monkeypatch):
    expected = same(firmgrid.evaluate("mrbts", workers=0, cache=False))
    obstacle(monkeypatch, tmp_path)
    with (
        pytest.warns(UserWarning, match=f"Workers cannot start, so the work is done in this process.*{cause}") as said,
        firmgrid.Session("mrbts", workers=2, cache=False) as session,
    ):
        results = [session.evaluate(), session.evaluate()]
    assert [(flattened(each), each.work.workers) for each in results] == [(expected, 0)] * 2
    assert (len(said), os.listdir(temporary)) == (1, [])


def test_a_named_cluster_and_a_timing_of_workers_do_not_fall_back(tmp_path, monkeypatch):
    no_interpreter(monkeypatch, tmp_path)
    with pytest.raises(firmgrid.RunError, match="Ray did not start"):
        firmgrid.evaluate("mrbts", address=free_address(), cache=False)
    with pytest.raises(firmgrid.RunError, match="Ray did not start"):
        firmgrid.bench("mrbts", workers=[1])


def test_ray_finds_its_private_home_by_the_rules_of_windows_too(tmp_path, monkeypatch):
    """Only a file in that home keeps it from calling the cloud metadata service."""
    monkeypatch.setattr(os, "environ", quiet_environment(tmp_path))
    assert ntpath.expanduser("~") == os.path.expanduser("~") == str(tmp_path)
