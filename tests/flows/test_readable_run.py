"""What a run shows in Prefect, read back through the server's API, and what it must not show."""

import json
import sqlite3
from contextlib import closing
from dataclasses import replace

import pytest
from markdown_it import MarkdownIt

from basestock import BasestockError, Fault, GuardError, TransientError, history, run_workspace
from basestock.flows import artifact
from basestock.flows.masking import mask, masked
from basestock.tasks.common.summary import read_summary
from basestock.tasks.publishing.publish import Publication
from basestock.tasks.workspace import run as run_module

from servers import eventually
from workspaces import SMALL, command, make_workspace

SINGLE = ["model.sourcing=single"]
NAME = "![x](http://127.0.0.1/y) <b>*C*</b>"
NEEDS = {
    "configure": set(),
    "ingest": {"configure"},
    "validate": {"ingest"},
    "recall": {"validate"},
    "forecast": {"validate"},
    "estimate": {"validate", "recall", "forecast"},
    "guard": {"estimate"},
    "solve": {"estimate", "guard"},
    "explain": {"estimate", "solve"},
    "release": {"validate", "estimate", "solve"},
    "score": {"validate", "recall", "estimate"},
    "report": {
        "validate",
        "recall",
        "forecast",
        "estimate",
        "solve",
        "explain",
        "release",
        "score",
    },
    "publish": {"report"},
    "push": {"publish"},
}


def finished(server, run, tasks):
    """Wait for all the records of a run. Return its tasks' names by id, and its log."""

    def records():
        found, log = server.of_run("task_runs", run), server.of_run("logs", run)
        ended = [task for task in found if task["state_type"] in ("COMPLETED", "FAILED")]
        last = any(not line["task_run_id"] and "Finished in" in line["message"] for line in log)
        if last and len(ended) == tasks:
            return {task["id"]: task["name"].split("-")[0] for task in found}, log

    return eventually(records)


def as_read(markdown):
    """Parse Markdown. Return the kinds of markup in it, and each line as a reader sees it."""
    blocks = MarkdownIt("commonmark").enable(["table", "strikethrough"]).parse(markdown)
    lines = [block.children for block in blocks if block.type == "inline"]
    kinds = {token.type for line in (blocks, *lines) for token in line}
    return {kind.removesuffix("_open") for kind in kinds if not kind.endswith("_close")}, [
        "".join(token.content for token in line) for line in lines
    ]


PLAIN = {"heading", "paragraph", "bullet_list", "list_item", "inline", "text", "strong"}


@pytest.mark.long
def test_a_run_shows_its_graph_its_log_and_its_actions(team, tmp_path):
    tables = {name: text.replace("\nC,", f"\n{NAME},") for name, text in SMALL.items()}
    inventory = f"product,on_hand\nA,0\nB,900\n{NAME},900\n"
    folder = make_workspace(tmp_path / "plans", **tables, inventory=inventory)
    (folder / "data/raw/notes.txt").write_text("not a table")
    (folder / ".dvc").mkdir()
    (folder / ".dvc/config").write_text(
        f"[core]\nremote = vault\n['remote \"vault\"']\nurl = {tmp_path / 'vault'}\n"
    )
    summary = run_workspace(folder, [*SINGLE, "guards.max_growth=0.5"]).summary
    run = history(folder)[0]["flow_run"]
    names, log = finished(team, run, len(NEEDS))

    graph = team.ask(f"flow_runs/{run}/graph-v2")["nodes"]
    assert {names[id]: {names[p["id"]] for p in node["parents"]} for id, node in graph} == NEEDS

    said = {
        name: "\n".join(line["message"] for line in log if line["task_run_id"] == id)
        for id, name in names.items()
    }
    assert [name for name in NEEDS if "\nRead " not in said[name]] == []
    assert [name for name in NEEDS if "\nWrote " not in said[name]] == ["guard"]
    assert "'model.sourcing=single'" in said["configure"]
    assert "'data/raw/costs.csv' as the costs table" in said["ingest"]
    assert "max_growth 0.5" in said["guard"]
    assert summary["reason"] in said["solve"]
    assert "allocation (3 rows)" in said["solve"]
    assert "published as plan-0001" in said["publish"]
    assert "to the DVC remote 'vault'" in said["push"]
    warned = [(line["message"], names[line["task_run_id"]]) for line in log if line["level"] > 20]
    assert sorted(text for text, _ in warned) == sorted(summary["warnings"])
    assert [task for text, task in warned if "notes.txt" in text] == ["ingest"]

    (page,) = (found["data"] for found in team.of_run("artifacts", run) if found["key"])
    kinds, lines = as_read(page)
    assert kinds == PLAIN
    assert lines[lines.index("Start 1 job now") + 1].startswith("A: ")
    assert "A: from North 50%, South 50% to North" in lines
    assert any(line.startswith(f"{NAME} at South: ") for line in lines)
    assert any(str(folder / "reports/current/report.html") in line for line in lines)


def test_any_text_stays_text_in_the_artifact(small_published):
    folder = small_published / "reports/current"
    texts = [NAME, "1. one", "- dash", "+ x", "---", "a\n\n# b", "`c` ~~d~~ &amp; \\", "<hr>", "2)"]
    publication = Publication("plan-0001", True, read_summary(folder), tuple(texts))
    kinds, lines = as_read(artifact.of_publication(publication, folder, "[here](there)"))
    assert kinds == PLAIN
    assert {"[here](there)", *(" ".join(text.split()) for text in texts)} <= set(lines)
    failure = artifact.of_failure("\n".join(texts) + "\r# c")
    assert as_read(failure) == ({"heading", "inline", "text", "code_block"}, ["The run failed"])

    other = replace(publication, summary=publication.summary | {"total_cost": 1.0})
    assert "Move production" in artifact.of_publication(publication, folder, "")
    assert "Move production" not in artifact.of_publication(other, folder, "")


@pytest.mark.long
def test_no_credential_reaches_the_server(team, small_published, monkeypatch):
    """The errors stand in for those of a library that quotes what it was given."""
    folder = small_published
    secrets = ["sql-pass-1", "aws/secret+2", "dav-pass-3", "url-token-4", "correct-horse"]
    monkeypatch.setenv("ERP", "postgresql://me:sql-pass-1@127.0.0.1/erp")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "aws/secret+2")
    command("dvc", "remote", "add", "--default", "vault", "webdav://127.0.0.1/x", cwd=folder)
    (folder / ".dvc/config.local").write_text("['remote \"vault\"']\npassword = dav-pass-3\n")
    quoted = "sql-pass-1 aws%2Fsecret%2B2 dav-pass-3 https://url-token-4@127.0.0.1 correct-horse"

    def fail(kind):
        def work(*_, **__):
            try:
                raise ValueError(quoted)
            except ValueError as cause:
                raise kind(f"refused: {quoted}") from cause

        return work

    options = [*SINGLE, "schedule.retries=1", "schedule.retry_seconds=0"]
    monkeypatch.setattr(run_module, "push", fail(TransientError))
    assert "refused: *** *** ***" in run_workspace(folder, options).notes[-1]
    monkeypatch.setattr(run_module, "take_snapshot", fail(RuntimeError))
    with pytest.raises(BasestockError, match="RuntimeError: refused"):
        run_workspace(folder, options)

    for what, tasks in (("unchanged", len(NEEDS)), ("failed", 1)):
        (event,) = eventually(lambda what=what: team.events(what, workspace=str(folder)))
        _, log = finished(team, event["flow_run"], tasks)
        for told in (event, log, team.of_run("artifacts", event["flow_run"])):
            assert "refused: ***" in json.dumps(told)
    with closing(sqlite3.connect(team.database, timeout=60)) as database:
        stored = "\n".join(database.iterdump())
    assert "refused: ***" in stored
    assert [secret for secret in [*secrets, "aws%2Fsecret"] if secret in stored] == []


def test_masking_keeps_the_rest_of_a_message_and_the_kind_of_error(monkeypatch):
    monkeypatch.setenv("PGPASSWORD", "test")
    monkeypatch.setenv("TOKENIZERS_PARALLELISM", "false")
    assert mask("the latest test is false") == "the latest *** is false"
    assert mask("https://me:p@ss@host/a?sig=abc&x=1") == "https://***@host/a?sig=***&x=1"
    safe = masked(GuardError([Fault("a.csv", "is wrong", 3, value="ftp://me:pw@host")]))
    assert type(safe) is GuardError
    assert safe.faults == (Fault("a.csv", "is wrong", 3, value="ftp://***@host"),)
    assert type(masked(PermissionError("test"))) is PermissionError
    assert masked(plain := KeyError("A")) is plain
