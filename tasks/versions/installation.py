"""Record how basestock and its libraries are installed, so that they can be installed again.

Nothing that is recorded names a path on this machine, or holds a login.
"""

from __future__ import annotations

import json
import platform
import re
import shutil
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import basestock
from basestock.tasks.versions.environment import CODE, LIBRARIES, ORCHESTRATION_LIBRARIES
from basestock.tasks.versions.git import Repository
from basestock.tasks.versions.record import Installation, Record

_CODE_FOLDERS = ("basestock", "flows", "tasks", "solvers")


@cache
def installation() -> Installation:
    """Describe the installation that is running."""
    system = platform.system(), platform.machine(), *platform.libc_ver()
    return Installation(
        python=f"{platform.python_implementation()} {platform.python_version()}",
        platform=" ".join(filter(None, system)),
        requirements=_pins(),
        **_origin(),
    )


def installed_from(direct_url: str | None) -> dict[str, Any]:
    """Turn the `direct_url`.json that pip leaves with a package into fields of `Installation`."""
    if direct_url is None:
        return {"origin": "index"}
    facts = json.loads(direct_url)
    if "vcs_info" not in facts:
        return {"origin": "archive"}
    parts = urlsplit(facts["url"])
    # The user "git" is part of an SSH address. Any other may be a token, and so may the query.
    host = "git@" * parts.netloc.startswith("git@") + parts.netloc.rpartition("@")[2]
    url = f"{parts.scheme}://{host}{parts.path}" if host and parts.scheme != "file" else None
    return {"origin": "git", "url": url, "commit": facts["vcs_info"]["commit_id"]}


def requirements_text(record: Record) -> str:
    """Return a requirements file for pip, with the software that made the `record`'s version."""
    made = record.environment
    lines = [
        f"# {record.version} was made by basestock {made.get('basestock')}, whose code had the "
        f"hash {made.get(CODE)}.",
        f"# Python: {made.get('python')}",
        f"# Processor: {made.get('machine')}",
    ]
    if (installed := record.installation) is None:
        libraries = [name for name in (*LIBRARIES, *ORCHESTRATION_LIBRARIES) if name in made]
        lines.append("# Its format records only the libraries that can change a plan.")
        lines.append("# Install that release of basestock together with these.")
        lines += [f"{name}=={made[name]}" for name in libraries]
    else:
        lines += [f"# Platform: {installed.python} on {installed.platform}", _advice(installed)]
        lines += installed.requirements
    # A record is not trusted to give pip an option or an address.
    kept = r"#.*|[A-Za-z0-9][\w.-]*==[\w.!+-]+"
    return "".join(f"{line}\n" for line in lines if re.fullmatch(kept, line) and line.isprintable())


def _advice(installed: Installation) -> str:
    if installed.url:
        return f"# Then install basestock itself: git+{installed.url}@{installed.commit}"
    if not installed.commit:
        return "# Then install that release of basestock itself."
    changes = " The code had changes that were not committed." * installed.modified
    return f"# Then install basestock itself, from commit {installed.commit}.{changes}"


def _origin() -> dict[str, Any]:
    package = Path(basestock.__path__[0]).resolve()
    for found in metadata.distributions(name="basestock"):
        is_wheel = found.read_text("RECORD") is not None
        if is_wheel and Path(str(found.locate_file("basestock"))).resolve() == package:
            return installed_from(found.read_text("direct_url.json"))
    checkout = Repository(package.parent)
    if not (shutil.which("git") and checkout.try_git("ls-files", "--", "basestock/params.py")):
        return {"origin": "source"}
    changes = checkout.try_git("--no-optional-locks", "status", "--porcelain", "--", *_CODE_FOLDERS)
    return {"origin": "source", "commit": checkout.resolve("HEAD"), "modified": bool(changes)}


def _pins() -> list[str]:
    """Follow the requirements of basestock's libraries to the end, and pin what is installed."""
    waiting = [(name, "") for name in ("basestock", *LIBRARIES, *ORCHESTRATION_LIBRARIES)]
    seen, pins = set(waiting), set()
    while waiting:
        name, extra = waiting.pop()
        try:
            facts = metadata.metadata(name)
        except metadata.PackageNotFoundError:  # as basestock is, if it runs from a source tree
            continue
        if name != "basestock":
            pins.add(f"{name}=={facts['Version']}")
        for text in facts.get_all("Requires-Dist") or ():
            if "extra" in text.partition(";")[2] and not extra:  # most lines, and slow to parse
                continue
            needed = Requirement(text)
            if needed.marker is None or needed.marker.evaluate({"extra": extra}):
                new = {(str(canonicalize_name(needed.name)), e) for e in ("", *needed.extras)}
                waiting += new - seen
                seen |= new
    return sorted(pins)
