"""What can be checked of the image and the compose file without a Docker engine."""

import shutil
import subprocess
import sysconfig
from pathlib import Path

import pytest
import yaml

ROOT = Path(__file__).parents[2]
DOCKERFILE = ROOT / "docker" / "Dockerfile"


def instructions(name):
    lines = (line.split() for line in DOCKERFILE.read_text().splitlines())
    return [words[1:] for words in lines if words[:1] == [name]]


def test_hadolint_finds_nothing():
    hadolint = shutil.which("hadolint", path=sysconfig.get_path("scripts"))
    if hadolint is None:
        pytest.skip("needs hadolint, which comes with the dev extra")
    ended = subprocess.run([hadolint, DOCKERFILE], capture_output=True, text=True)
    assert ended.returncode == 0, ended.stdout


def test_all_that_is_copied_exists_and_is_sent_to_the_builder():
    lines = (ROOT / ".dockerignore").read_text().splitlines()
    sent = [path for line in lines if line.startswith("!") for path in ROOT.glob(line[1:])]
    for words in instructions("COPY"):
        for source in (word for word in words[:-1] if not word.startswith("--")):
            assert any(path.is_relative_to(ROOT / source) for path in sent), source


def test_nothing_runs_as_root_or_is_published_beyond_localhost_or_without_a_token():
    assert instructions("USER")[-1] == ["1000"]
    services = yaml.safe_load((ROOT / "docker" / "compose.yaml").read_text())["services"]
    ports = [port for service in services.values() for port in service.get("ports", [])]
    assert ports == ["127.0.0.1:8787:8787", "127.0.0.1:8888:8888"]
    assert not any("user" in service for service in services.values())
    assert "token" not in str(services["jupyter"]).lower()
