"""The Dockerfile is not built here, so these tests keep it in step with the package."""

import re
import tomllib

from basestock.offline import QUIET_ENVIRONMENT

from workspaces import CHECKOUT

PROJECT = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())
DOCKERFILE = (CHECKOUT / "Dockerfile").read_text()


def test_the_image_gets_what_pip_needs_and_nothing_else():
    rules = [r for r in (CHECKOUT / ".dockerignore").read_text().splitlines() if r[0] != "#"]
    packages = PROJECT["tool"]["setuptools"]["package-dir"].values()
    needed = {*packages, PROJECT["project"]["readme"], "pyproject.toml", "constraints.txt"}
    assert (rules[0], {rule[1:] for rule in rules if rule[0] == "!"}) == ("*", needed)


def test_the_image_names_real_extras_and_switches_the_telemetry_off():
    extras = re.search(r"ARG EXTRAS=(\S+)", DOCKERFILE)[1].split(",")
    assert set(extras) <= PROJECT["project"]["optional-dependencies"].keys()
    wanted = {f"{k}={v}" for k, v in QUIET_ENVIRONMENT.items() if "TELEMETRY" in k or "ANALY" in k}
    assert wanted - set(DOCKERFILE.split()) == set()
