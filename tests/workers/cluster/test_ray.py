"""Real Ray: the same answer whatever the workers, and whatever happens to them."""

import contextlib
import ipaddress
import json
import os
import secrets
import shutil
import signal
import subprocess
import sys

import psutil
import pytest

import firmgrid
from firmgrid.workers.cluster.environment import private_folder, quiet_environment
from firmgrid.workers.reliability.tasks import Operate

from builders import bundled_case, evaluate, flattened, same
from commands import (
    COMMAND,
    ROOT,
    actors,
    alive,
    descendants,
    free_address,
    read_until,
    run,
    run_json,
    started,
    wait_until,
)

pytestmark = pytest.mark.xdist_group("ray")  # one Ray at a time

SETTINGS = ["search.iterations=150", "reliability.order=3", "reliability.min_probability=3e-7"]
PLAN = ["plan", "rts24-thesis-n2", *(f"--set={setting}" for setting in SETTINGS), "--json"]


@pytest.fixture(scope="module")
def undisturbed():
    return firmgrid.plan(firmgrid.load_study("rts24-thesis-n2", SETTINGS), workers=0, cache=False)


def finished(process):
    output, errors = process.communicate()
    assert process.returncode == 0, errors
    return json.loads(output), errors


def test_a_killed_actor_changes_nothing_and_ray_keeps_to_loopback(undisturbed):
    with started(*PLAN, "--workers=2") as process:
        read_until(process, "2 workers")
        family, addresses = descendants(process), set()
        for member in family:
            with contextlib.suppress(psutil.Error):
                addresses |= {
                    end.ip for each in member.net_connections("inet") for end in (each.laddr, each.raddr) if end
                }
        actors(process)[0].kill()
        result, errors = finished(process)
    assert "A worker was lost" in errors
    assert flattened(result) == same(undisturbed)
    assert addresses
    assert all(ipaddress.ip_address(address.removeprefix("::ffff:")).is_loopback for address in addresses), addresses
    assert not alive(family)
    again = run_json(*PLAN, "--workers=2")["work"]
    assert (again["states_solved"], again["workers"]) == (0, 0)


def test_python_in_ray_connects_to_loopback_only(tmp_path):
    """An audit hook in every process sees each attempt, however brief, and stops it before it leaves the machine."""
    (tmp_path / "sitecustomize.py").write_text(f"""
import sys
def watch(event, arguments):
    host = arguments[0] if event == "socket.getaddrinfo" else None
    if event in ("socket.connect", "socket.sendto") and isinstance(arguments[1], tuple):
        host = arguments[1][0]
    if host:
        with open({str(tmp_path / "hosts")!r}, "a") as log:
            print(host, file=log)
        if host not in ("127.0.0.1", "localhost", "::1"):
            raise OSError("not loopback")
sys.addaudithook(watch)
open({str(tmp_path / "hosts")!r}, "a").write("watched\\n")
""")
    result = run_json("evaluate", "mrbts", "--workers=1", env=os.environ | {"PYTHONPATH": str(tmp_path)})
    hosts = (tmp_path / "hosts").read_text().split()
    assert result["work"]["workers"] == 1
    assert hosts.count("watched") > 3
    assert set(hosts) <= {"watched", "127.0.0.1", "localhost", "::1"}


def test_behind_a_firewall_the_work_goes_through_ray(tmp_path):
    """The gateway may open no socket from Python, which leaves it Ray's own connections."""
    (tmp_path / "sitecustomize.py").write_text("""
import sys
def bar(event, arguments):
    if event == "socket.connect" and "firmgrid.workers.cluster.crew" in sys.modules:
        raise ConnectionRefusedError("barred")
sys.addaudithook(bar)
""")
    done = run("evaluate", "mrbts", "--workers=2", "--json", env=os.environ | {"PYTHONPATH": str(tmp_path)})
    assert done.stderr.count("Its work goes through Ray") == 1
    assert flattened(json.loads(done.stdout)) == same(firmgrid.evaluate("mrbts", workers=0, cache=False))


def test_a_killed_driver_resumes(undisturbed):
    with started(*PLAN, "--workers=1") as process:
        read_until(process, "iteration")
        family = descendants(process)
        process.kill()
    wait_until(lambda: not alive(family), seconds=20)
    with started(*PLAN, "--workers=0") as process:
        read_until(process, "states/s")
        process.kill()
    result = run_json(*PLAN, "--workers=0")
    assert flattened(result) == same(undisturbed)
    assert result["work"]["plans_evaluated"] < undisturbed.work.plans_evaluated


@pytest.mark.parametrize(("ending", "count"), [(signal.SIGINT, 2), (signal.SIGTERM, 0)])
def test_an_interrupt_gives_the_best_so_far_and_leaves_no_process(ending, count, tmp_path):
    with started("plan", "rts24", f"--workers={count}", "--out", tmp_path / "out") as process:
        read_until(process, "best cost")
        family = descendants(process)
        process.send_signal(ending)
        output, errors = process.communicate()
    assert (process.returncode, output.partition(":")[0]) == (130, "Best so far")
    assert "The same command resumes" in errors
    assert not alive(family)
    assert firmgrid.load_result(tmp_path / "out").interrupted


def test_a_session_splits_large_evaluations_and_stops_at_a_deadly_task():
    study = bundled_case("rts24-x3", order=4, samples=20_000)
    environment, plans = dict(os.environ), ["7-8", "6-10,7-8:2"]
    with firmgrid.Session(study, workers=2, cache=False) as session:
        for plan, result in zip(plans, session.evaluate_many(plans), strict=True):
            assert flattened(result) == same(evaluate(study, plan))

        class Deadly:
            def __reduce__(self):
                return os._exit, (1,)

        stopped = pytest.raises(firmgrid.RunError, match="killed its worker 3 times")
        with (
            pytest.warns(UserWarning, match="A worker was lost|No worker is available"),
            session._run() as current,
            stopped,
        ):
            current.scheduler.wait(current.scheduler.submit(Operate(Deadly())))
    assert (dict(os.environ), psutil.Process().children()) == (environment, [])


def test_a_program_that_runs_ray_keeps_it():
    program = """
import os, ray, firmgrid
ray.init(address="local", num_cpus=2, include_dashboard=False, _temp_dir=os.getcwd())
before = dict(os.environ)
result = firmgrid.evaluate("mrbts", workers=2, cache=False)
assert result.work.workers > 0 and result.index() == firmgrid.evaluate("mrbts", workers=0).index()
assert dict(os.environ) == before and ray.get(ray.remote(num_cpus=2)(lambda: 7).remote(), timeout=60) == 7
ray.shutdown()
"""
    home = private_folder()
    try:
        done = subprocess.run(
            [sys.executable, "-c", program], env=quiet_environment(home), cwd=home, capture_output=True, text=True
        )
    finally:
        shutil.rmtree(home, ignore_errors=True)
    assert done.returncode == 0, done.stderr


def test_bench_times_the_same_work_at_each_count(tmp_path):
    result = run_json("bench", "mrbts", "--workers=0,1", "--out", tmp_path)
    assert [each["workers"] for each in result["runs"]] == [0, 1]
    assert result["runs"][1]["speedup"] == pytest.approx(result["runs"][0]["seconds"] / result["runs"][1]["seconds"])
    assert "<svg" in (tmp_path / "report.html").read_text()


@pytest.fixture(scope="module")
def cluster():
    """A head with no cores: its address, and an environment that holds its token."""
    address, environment = free_address(), os.environ | {"RAY_AUTH_TOKEN": secrets.token_hex(16)}
    with started("node", "--head", "--cores=0", "--address", address, env=environment, stderr=None) as head:
        wait_until(
            lambda: subprocess.run([*COMMAND, "node", "--check", "--address", address], env=environment).returncode == 0
        )
        yield address, environment
        family = descendants(head)
    assert not alive(family)


def node(cluster, **changes):
    return started("node", "--cores=1", "--address", cluster[0], env=cluster[1] | changes, stderr=subprocess.DEVNULL)


def test_a_run_outlives_its_only_node_and_uses_the_next(cluster, undisturbed):
    address, environment = cluster
    with node(cluster) as first, started(*PLAN, "--no-cache", "--address", address, env=environment) as process:
        read_until(process, "1 worker")
        process.send_signal(signal.SIGSTOP)  # or a quick machine finishes the search while the node shuts down
        first.terminate()
        first.wait()
        process.send_signal(signal.SIGCONT)
        read_until(process, "No worker is available")
        with node(cluster):
            result, _ = finished(process)
    assert flattened(result) == same(undisturbed)


def test_cluster_mistakes_get_clear_errors(cluster, tmp_path):
    address, environment = cluster

    def error(address, **changes):
        return run("evaluate", "mrbts", "--no-cache", "--address", address, env=environment | changes, code=1).stderr

    assert "No Ray cluster answers" in error(free_address())
    assert "set RAY_AUTH_TOKEN" in error(address, RAY_AUTH_TOKEN="wrong")
    assert "No worker was available for 4 s" in error(address, FIRMGRID_WORKER_WAIT="4")
    shutil.copytree(ROOT / "firmgrid", tmp_path / "firmgrid", ignore=shutil.ignore_patterns("*.nb?"))
    with (tmp_path / "firmgrid" / "workers" / "model" / "grid.py").open("a") as source:
        source.write("# another version\n")
    other = [*COMMAND, "node", "--cores=1", "--address", address]
    with subprocess.Popen(other, env=environment, cwd=tmp_path, stderr=subprocess.DEVNULL) as process:
        try:
            assert "Install the same version on every node" in error(address)
        finally:
            process.terminate()


def test_a_long_job_moves_to_ray_by_itself():
    with started("plan", "rts24-dc", "--no-cache") as process:
        assert "worker" not in read_until(process, "states/s")
        read_until(process, "worker")
        family = descendants(process)
    assert not alive(family)
