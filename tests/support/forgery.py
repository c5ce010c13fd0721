"""Rewrite a workspace's latest version, as someone who can replace commits and tags would."""

import hashlib
import json
from io import BytesIO

import pandas as pd

from basestock.tasks.versions.record import seal_of

from workspaces import git

RECORD = "reports/version.json"


def md5(content):
    return hashlib.md5(content).hexdigest()


class Forger:
    """Changes files and `record`, and keeps every hash in step with them. `commit` ends it."""

    def __init__(self, folder):
        self.folder = folder
        self.record = json.loads((folder / RECORD).read_bytes())

    def cached(self, name):
        return self.folder / ".dvc/cache/files/md5" / name[:2] / name[2:]

    def read(self, name):
        stored = (self.record["files"] | self.record["folders"])[name]["md5"]
        return (self.cached(stored) if stored else self.folder / name).read_bytes()

    def store(self, entry, content, ending=""):
        """Give an `entry` of the record new contents, but leave DVC's lists as they are."""
        entry["sha256"] = hashlib.sha256(content).hexdigest()
        if entry["md5"]:
            entry["md5"] = md5(content) + ending
            if not (place := self.cached(entry["md5"])).exists():
                place.parent.mkdir(exist_ok=True)
                place.write_bytes(content)

    def write(self, name, content):
        old, new = md5(self.read(name)), md5(content)
        self.store(self.record["files"][name], content)
        (self.folder / name).unlink(missing_ok=True)
        (self.folder / name).write_bytes(content)
        if name.endswith((".dvc", "dvc.lock")):
            return
        for folder, listing in self.record["folders"].items():
            if name.startswith(f"{folder}/"):
                rows = json.loads(self.read(folder))
                for row in rows:
                    row["md5"] = new if f"{folder}/{row['relpath']}" == name else row["md5"]
                old = listing["md5"]
                self.store(listing, json.dumps(rows).encode(), ".dir")
                new = listing["md5"]
        for pointer in ("dvc.lock", "data/raw.dvc"):
            self.write(pointer, self.read(pointer).replace(old.encode(), new.encode()))

    def replace(self, name, old, new):
        assert old.encode() in self.read(name)
        self.write(name, self.read(name).replace(old.encode(), new.encode(), 1))

    def edit_table(self, name, change):
        """Apply `change` to the stored Parquet table of this `name`."""
        table = pd.read_parquet(BytesIO(self.read(name)))
        self.write(name, change(table).to_parquet(index=False))

    def claim_other(self, name="jinja2"):
        """Name another version of a library, or with "basestock code" other code."""
        was, self.record["environment"][name] = self.record["environment"][name], "0.1"
        if pins := self.record.get("installation", {}).get("requirements"):
            pins[:] = [f"{name}==0.1" if pin == f"{name}=={was}" else pin for pin in pins]

    def text(self, reseal=True):
        if reseal and self.record.get("seal"):
            self.record["seal"] = seal_of(json.dumps(self.record))
        return json.dumps(self.record, indent=1).encode()

    def commit(self):
        (self.folder / RECORD).write_bytes(self.text())
        message = git(self.folder, "log", "-1", "--format=%B")
        git(self.folder, "commit", "--quiet", "--all", "--amend", "--no-edit")
        git(self.folder, "tag", "--force", "--annotate", "-m", message, self.record["version"])
