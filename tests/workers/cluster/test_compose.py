"""The Compose file, checked by Compose itself, and its commands run as processes on loopback."""

import contextlib
import importlib.metadata
import json
import os
import re
import subprocess
from pathlib import Path

import pytest

import firmgrid

from commands import COMMAND, ROOT, free_address, read_until, started, wait_until

pytestmark = pytest.mark.xdist_group("ray")  # one Ray at a time

ENVIRONMENT = {"RAY_AUTH_TOKEN": "a-secret-for-this-test", "STUDY": "rts24-thesis-n1"}


def configuration(environment):
    # The package's own wrapper always exits with 0, so the binary inside it is called.
    files = [Path(file.locate()) for file in importlib.metadata.files("compose-go")]
    binary = max(files, key=lambda path: path.stat().st_size)
    return subprocess.run(
        [binary, "config", "--format", "json"], cwd=ROOT, env=environment, capture_output=True, text=True
    )


def test_the_file_is_valid_closed_and_has_no_default_token():
    assert "set RAY_AUTH_TOKEN" in configuration({}).stderr
    config = json.loads(configuration(ENVIRONMENT).stdout)
    assert config["networks"]["ray"]["internal"]
    assert not any({"ports", "container_name"} & service.keys() for service in config["services"].values())
    assert config["services"]["worker"]["restart"] == "on-failure"
    for path in ("docker-compose.yml", "docs/clusters.md"):  # that flag stops every container when one restarts
        assert not re.search("compose up.*--exit-code-from", (ROOT / path).read_text())
    assert "\nUSER firmgrid\n" in (ROOT / "Dockerfile").read_text()


@pytest.mark.parametrize("folder", ["", "studies", "./studies", "my studies/2030", "cache", "/data/a:b"])
def test_the_studies_folder_is_mounted_however_it_is_written(folder):
    mounts = json.loads(configuration(ENVIRONMENT | {"STUDIES": folder}).stdout)["services"]["driver"]["volumes"]
    (mount,) = (each for each in mounts if each["target"] == "/studies")
    assert (mount["type"], Path(mount["source"]), mount["read_only"]) == ("bind", ROOT / folder, True)


@pytest.mark.slow
def test_its_commands_make_a_cluster_that_plans(tmp_path):
    services = json.loads(configuration(ENVIRONMENT).stdout)["services"]
    here = {"head:6379": free_address(), "/cache": tmp_path / "cache", "/results": tmp_path / "results"}
    environment = os.environ | services["head"]["environment"]

    def local(words):
        return [str(here.get(word, word)) for word in words]

    with contextlib.ExitStack() as running:

        def start(name):
            return running.enter_context(started(*local(services[name]["command"]), env=environment))

        start("head")
        health = [*COMMAND, *local(services["head"]["healthcheck"]["test"][2:])]
        wait_until(lambda: subprocess.run(health, env=environment, capture_output=True).returncode == 0)
        start("worker")
        start("worker")
        driver = start("driver")
        read_until(driver, "Report:")
        assert driver.wait() == 0
    result = firmgrid.load_result(tmp_path / "results")
    assert (result.cost, result.feasible) == (11.6041, True)
    assert result.work.workers > 0
