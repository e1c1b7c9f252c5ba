"""Which cores, cluster and ports are chosen, before any Ray starts."""

import os

import pytest

import firmgrid
from firmgrid.workers.cluster.addresses import cluster_address
from firmgrid.workers.cluster.cores import usable_cores

from commands import free_address, run

V1 = {"cpu/job/cpu.cfs_period_us": "100000"}


@pytest.mark.parametrize(
    ("groups", "files", "cores"),
    [
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/", {"cpu.max": "350000 100000"}, 3),
        ("0::/", {"cpu.max": "50000 100000"}, 1),
        ("0::/", {"cpu.max": "9900000 100000"}, 64),
        ("0::/job/step", {"job/cpu.max": "400000 100000", "job/step/cpu.max": "800000 100000"}, 4),
        ("0::/as/the/host/names/it", {"cpu.max": "200000 100000"}, 2),
        ("4:memory:/other\n3:cpu,cpuacct:/job", V1 | {"cpu/job/cpu.cfs_quota_us": "500000"}, 5),
        ("3:cpu,cpuacct:/job", V1 | {"cpu/job/cpu.cfs_quota_us": "-1"}, 64),
        ("nonsense", {}, 64),
    ],
)
def test_cores_follow_the_tightest_quota(groups, files, cores, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    for name, text in ({"proc/self/cgroup": groups} | {f"sys/fs/cgroup/{n}": t for n, t in files.items()}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert usable_cores(tmp_path) == cores


@pytest.mark.parametrize(
    ("given", "variable", "chosen"),
    [
        (None, "", None),
        (None, "local", None),
        (None, "auto", "auto"),
        (None, "head:6379", "head:6379"),
        (None, "ray://head:443", "ray://head:443"),
        ("other:6379", "head:6379", "other:6379"),
        ("local", "head:6379", None),
    ],
)
def test_an_address_comes_from_the_caller_or_else_the_environment(given, variable, chosen, monkeypatch):
    monkeypatch.setenv("RAY_ADDRESS", variable)
    assert cluster_address(given, pytest.fail) == chosen


def test_an_unusable_ray_address_is_named_and_no_workers_ignore_it(monkeypatch):
    monkeypatch.setenv("RAY_ADDRESS", f"http://{free_address()}")
    with pytest.warns(UserWarning, match="a dashboard"):
        firmgrid.Session("mrbts").close()
    monkeypatch.setenv("RAY_ADDRESS", "nowhere")
    with pytest.raises(firmgrid.InputError, match="RAY_ADDRESS nowhere: write it as HOST:PORT"):
        firmgrid.Session("mrbts")
    assert firmgrid.evaluate("mrbts", workers=0).work.workers == 0


@pytest.mark.parametrize(
    ("ports", "words"), [("many", "FIRST-LAST"), ("20000-20005", "at least 22"), ("1024-65535", "head's own port")]
)
def test_a_node_refuses_ports_that_cannot_serve(ports, words):
    assert words in run("node", "--head", "--cores=1", "--address", free_address(), "--ports", ports, code=2).stderr
