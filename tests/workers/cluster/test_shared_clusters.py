"""Clusters that someone else started with `ray start`, reached in the ways that Ray's users know."""

import json
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import firmgrid

from builders import flattened, same
from commands import COMMAND, RAY, actors, alive, free_address, ray_started, read_until, run, started, wait_until

pytestmark = pytest.mark.xdist_group("ray")  # one Ray at a time

EVALUATE = ["evaluate", "mrbts", "--no-cache", "--json"]


def port_of(address):
    return address.split(":")[1]


def assert_evaluated_on_ray(output):
    result = json.loads(output)
    assert result["work"]["workers"] > 0
    assert flattened(result) == same(firmgrid.evaluate("mrbts", workers=0, cache=False))


@pytest.fixture(scope="class")
def open_cluster():
    """With authentication off, a dashboard and a client server."""
    dashboard, client, agent = free_address(), free_address(), free_address()
    ports = [f"--dashboard-port={port_of(dashboard)}", f"--ray-client-server-port={port_of(client)}"]
    ports += [f"--dashboard-agent-listen-port={port_of(agent)}"]
    with ray_started("--num-cpus=1", "--include-dashboard=true", *ports, token=False) as (address, environment):
        yield {"head": address, "jobs": f"http://{dashboard}", "client": f"ray://{client}"}, environment


class TestAnOpenCluster:
    @pytest.mark.parametrize("way", ["auto", pytest.param("client", marks=pytest.mark.slow)])
    def test_is_joined_with_a_warning(self, open_cluster, way):
        addresses, environment = open_cluster
        if way == "auto":  # Ray looks here first, so no other cluster on this machine is taken for ours
            environment = environment | {"RAY_TMPDIR": environment["HOME"], "RAY_AUTH_TOKEN": "for-another-cluster"}
            (note := Path(environment["HOME"], "ray", "ray_current_cluster")).parent.mkdir(exist_ok=True)
            note.write_text(addresses["head"])
        done = run(*EVALUATE, "--address", addresses.get(way, way), env=environment)
        assert done.stderr.count("has authentication off") == 1
        assert_evaluated_on_ray(done.stdout)

    @pytest.mark.slow
    def test_runs_a_submitted_job(self, open_cluster, tmp_path):
        addresses, environment = open_cluster
        (tmp_path / "job").mkdir()
        entry = f"{shlex.join([*COMMAND, *EVALUATE])} > {shlex.quote(str(tmp_path / 'result'))}"
        submit = [*RAY, "job", "submit", "--address", addresses["jobs"], "--working-dir", tmp_path / "job"]
        done = subprocess.run([*submit, "--", "sh", "-c", entry], env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        assert f"The cluster at {addresses['head']} has authentication off" in done.stdout
        assert_evaluated_on_ray((tmp_path / "result").read_text())

    @pytest.mark.slow
    def test_is_asked_for_more_cores_and_gets_idle_ones_back(self, open_cluster):
        addresses, environment = open_cluster
        program = f"""
import time, ray, firmgrid
ray.init({addresses["head"]!r})
def wait_for(*states):
    deadline = time.monotonic() + 120
    while sorted(a["State"] for a in ray._private.state.actors().values() if a["State"] != "DEAD") != list(states):
        assert time.monotonic() < deadline, states
        time.sleep(0.1)
with firmgrid.Session("mrbts", workers=3, cache=False) as session:
    first = session.evaluate().index()
    wait_for("ALIVE", "PENDING_CREATION", "PENDING_CREATION")
    wait_for()
    assert session.evaluate().index() == first
wait_for()
"""
        done = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr

    @pytest.mark.slow
    def test_takes_a_node_without_a_token_and_keeps_no_stopped_actor(self, open_cluster):
        addresses, environment = open_cluster
        with (
            started("node", "--cores=1", "--address", addresses["head"], env=environment) as node,
            started("plan", "rts24", "--no-cache", "--address", addresses["head"], env=environment) as process,
        ):
            read_until(node, "has authentication off")
            read_until(process, "2 workers")
            (stopped,) = actors(node)
            stopped.suspend()
            read_until(process, "A worker is stuck")
            wait_until(lambda: not alive([stopped]))
            read_until(process, "2 workers")


@pytest.mark.slow
def test_ray_client_needs_a_closed_clusters_token():
    client = free_address()
    options = "--num-cpus=1", "--include-dashboard=false", "--dashboard-agent-listen-port=0"
    with ray_started(*options, f"--ray-client-server-port={port_of(client)}") as (_, environment):
        command = [*EVALUATE, "--address", f"ray://{client}"]
        assert "set RAY_AUTH_TOKEN" in run(*command, env=environment | {"RAY_AUTH_TOKEN": "wrong"}, code=1).stderr
        done = run(*command, env=environment)
    assert "authentication off" not in done.stderr
    assert_evaluated_on_ray(done.stdout)
