"""The shipped prefect.yaml on real Prefect workers, with a git server and an S3 server on loopback.

Both servers ask for a login, which the workers get from Secret blocks. Every run starts in an empty
folder.
"""

import itertools
import json
import os
import signal
import subprocess
import sys
import threading
import urllib.error
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress
from datetime import date, timedelta
from functools import partial

import psutil
import pytest
import yaml
from prefect import settings
from prefect.blocks.system import Secret
from typer.testing import CliRunner
from werkzeug import Response

from basestock import history
from basestock.cli import app
from basestock.errors import InputError
from basestock.flows.events import Subject
from basestock.flows.late_events import announce_if_overlooked
from basestock.flows.secret_blocks import secrets_in_environment
from basestock.tasks.versions.record import open_versions
from basestock.tasks.versions.restore import restore

import hosting
from servers import eventually
from workspaces import CHECKOUT, basestock, command, git

pytestmark = pytest.mark.long

FOLDER, POOL = "plans/europe", "empty-folders"
FINAL = ("COMPLETED", "FAILED", "CRASHED")


class Platform:
    """A data team's servers, and the deployment on them."""

    def __init__(self, root, prefect, git_server, s3):
        self.root, self.prefect, self.git, self.s3 = root, prefect, git_server, s3
        self.url, self.months, self.clones = f"{git_server.url}/plans.git", 0, itertools.count()
        self.team = hosting.Team(root, FOLDER, demand=None)
        self.team.use_dvc("s3://plans/store")
        # The workers' environment has no login but the user's name.
        self.environment = {
            **{k: v for k, v in prefect.environment.items() if k not in hosting.logins()},
            "BASESTOCK_GIT_USER": hosting.USER,
            "PREFECT_WORKER_QUERY_SECONDS": "2",
            "PREFECT_HOME": str(root / "prefect"),
        }

    def deploy(self):
        config = yaml.safe_load((CHECKOUT / "prefect.yaml").read_text())
        (deployment,) = config["deployments"]
        deployment["parameters"] |= {"url": self.url, "folder": FOLDER}
        deployment["work_pool"]["name"] = POOL
        deployment["schedules"][0]["active"] = False  # in case the test runs at that very time
        (self.root / "prefect.yaml").write_text(yaml.safe_dump(config))
        api = {
            settings.PREFECT_API_URL: self.prefect.url,
            settings.PREFECT_API_AUTH_STRING: self.prefect.login,
        }
        with settings.temporary_settings(api):
            for variable, block in deployment["parameters"]["secrets"].items():
                Secret(value=hosting.logins()[variable]).save(block, overwrite=True)
        if not self.prefect.ask("work_pools/filter", {"work_pools": {"name": {"any_": [POOL]}}}):
            self.prefect.ask("work_pools/", {"name": POOL, "type": "process"})
        command("prefect", "--no-prompt", "deploy", "--all", cwd=self.root, env=self.environment)
        self.deployment = self.prefect.ask("deployments/name/basestock-replan-from-git/plans")

    @contextmanager
    def worker(self, name):
        (folder := self.root / name).mkdir()
        start = "worker", "start", "--pool", POOL, "--type=process", "--limit=1", "--name", name
        with (self.root / f"{name}.log").open("w") as log:
            process = subprocess.Popen(
                [sys.executable, "-m", "prefect", *start],
                cwd=folder,
                env={**self.environment, "TMPDIR": str(folder)},
                stdout=log,
                stderr=log,
            )
        try:
            yield
        finally:
            kill_tree(process.pid)
            process.wait()

    def add_a_month(self):
        """Do as the team's export does: add a month of orders, and push it to DVC and to git."""
        self.months += 1
        days = (date(2026, 1, 1) + timedelta(day) for day in range(30 * self.months))
        rows = (f"{day},{product},1\n" for day in days for product in "AABC"[day.day % 2 :])
        raw = self.team.workspace / "data/raw"
        if self.months > 1:
            self.team.pull()
        (raw / "orders.csv").write_text("date,product,quantity\n" + "".join(rows))
        self.team.dvc_add(raw)
        self.team.push()
        return f"{FOLDER}/plan-{len(self.team.tags()) + 1:04d}"

    def start(self, **parameters):
        path = f"deployments/{self.deployment['id']}/create_flow_run"
        return self.prefect.ask(path, {"parameters": parameters})["id"]

    def end(self, run):
        def final():
            found = self.prefect.ask(f"flow_runs/{run}")
            return found["state_type"] in FINAL and found

        return eventually(final, 900)["state_type"]

    def events(self, what, **payload):
        return self.prefect.events(what, workspace=f"{self.url}#{FOLDER}", **payload)

    def event(self, what, **payload):
        (event,) = eventually(lambda: self.events(what, **payload))
        return event

    def fresh_clone(self):
        folder = self.root / f"clone-{next(self.clones)}"
        git(self.root, "clone", "--quiet", self.team.bare, folder)
        return folder / FOLDER

    def check_latest(self, version):
        """The server's last tag is this version, on the branch, and the remote has its files."""
        repository, versions = open_versions(self.fresh_clone())
        assert [v.number for v in versions] == list(range(1, len(versions) + 1))
        assert versions[-1].name == version
        assert repository.resolve("HEAD") == repository.resolve(f"{version}^{{commit}}")
        restore(repository, versions[-1], repository.workspace / "restored", lambda _: True)

    def leaks(self, *more):
        """The secrets that are in Prefect's database, in a log, in git's history or in `more`."""
        files = [*self.prefect.database.parent.glob("*.*"), *self.root.glob("*.log")]
        texts = [file.read_text("latin-1") for file in files if file.is_file()]
        texts += [git(self.team.bare, "log", "--all", "--patch"), *more]
        return [secret for secret in hosting.SECRETS if any(secret in text for text in texts)]


def kill_tree(pid):
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(pid)
        for member in (*process.children(recursive=True), process):
            with suppress(psutil.NoSuchProcess):
                member.send_signal(signal.SIGKILL)


@pytest.fixture(scope="module")
def platform(tmp_path_factory, team_server):
    root = tmp_path_factory.mktemp("platform")
    with ExitStack() as stack:
        s3 = stack.enter_context(hosting.s3_server())
        patch = stack.enter_context(pytest.MonkeyPatch.context())
        for name in [name for name in os.environ if name.startswith("AWS_")]:
            patch.delenv(name)
        for name, value in (hosting.isolated(s3, root) | hosting.logins()).items():
            patch.setenv(name, value)
        patch.setenv("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "INFO")  # the command would set it
        platform = Platform(root, team_server, stack.enter_context(hosting.git_server(root)), s3)
        platform.deploy()
        stack.enter_context(platform.worker("first"))
        yield platform


def test_three_monthly_runs_pass_an_audit_from_a_fresh_clone(platform):
    for _ in range(3):
        version, run = platform.add_a_month(), platform.start()
        assert platform.end(run) == "COMPLETED"
        assert platform.event("published", version=version)["flow_run"] == run
        assert list((platform.root / "first").glob("basestock-*")) == []

    clone = platform.fresh_clone()
    audit = json.loads(basestock("audit", clone, "--all", "--json").stdout)
    assert (audit["passed"], len(audit["versions"])) == (True, len(platform.team.tags()))
    assert len({entry["as_of"] for entry in history(clone)[-3:]}) == 3

    def whole_log():
        lines = [line["message"] for line in platform.prefect.of_run("logs", run)]
        return f"The plan is published as {version}." in lines and "\n".join(lines)

    log = eventually(whole_log)
    assert f"The previous plan is {history(clone)[-2]['version']}" in log
    assert log.count("The plan is published") == 1
    (artifact,) = (a for a in platform.prefect.of_run("artifacts", run) if a["key"])
    assert (artifact["key"], f"--rev {version}" in artifact["data"]) == ("basestock-plans", True)
    assert platform.leaks() == []


def test_of_two_workers_at_once_one_publishes_and_the_other_finds_nothing_changed(platform):
    version, both = platform.add_a_month(), threading.Barrier(2)
    pushes = []

    def hold_each_push_until_both_have_come(request):
        if hosting.is_push(request):
            pushes.append(platform.events("published", version=version))
            both.wait(900)
        return platform.git.answer(request)

    with platform.git.handling(hold_each_push_until_both_have_come), platform.worker("second"):
        runs = {platform.start(), platform.start()}
        assert [platform.end(run) for run in runs] == ["COMPLETED"] * 2
    assert pushes == [[], []]
    winner, loser = (platform.event(w, version=version) for w in ("published", "unchanged"))
    assert {winner["flow_run"], loser["flow_run"]} == runs
    assert history(platform.fresh_clone())[-1]["flow_run"] == winner["flow_run"]
    platform.check_latest(version)


@contextmanager
def killing(server, is_the_step, process_id, after_it=False):
    """SIGKILL a process when it sends the `server` a request that `is_the_step`."""
    first = threading.Lock()

    def handle(request):
        if not is_the_step(request):
            return server.answer(request)
        if first.acquire(blocking=False):
            if after_it:
                server.answer(request)
            kill_tree(int(process_id()))
        return Response(status=502)

    with server.handling(handle):
        yield
    assert first.locked()


def run_here(platform, *options):
    """Run the command in this process, which saves the time that it takes to start."""
    return CliRunner().invoke(app, ["run-from-git", platform.url, "--folder", FOLDER, *options])


def test_a_worker_killed_at_each_step_of_pushing_loses_nothing(platform, team, tmp_path):
    """Each push starts from what the killed one before it has left on the servers."""
    version, uploads = platform.add_a_month(), []
    refs = platform.team.refs()

    def is_upload_after(count):
        def matches(request):
            if request.method == "PUT" and len(uploads) < count:
                uploads.append(request.path)
                return False
            return request.method == "PUT"

        return matches

    script = CHECKOUT / "tests/support/pushing_worker.py"
    with subprocess.Popen(
        [sys.executable, script, platform.url, FOLDER, tmp_path],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        bufsize=0,
    ) as worker:
        for server, step in (
            (platform.s3, is_upload_after(0)),
            (platform.s3, is_upload_after(5)),
            (platform.s3, lambda request: (request.method, request.path) == ("GET", uploads[-1])),
            (platform.git, lambda request: b"git-receive-pack" in request.query_string),
            (platform.git, hosting.is_push),
        ):
            child = Future()
            with killing(server, step, child.result):
                worker.stdin.write(b"go\n")
                child.set_result(worker.stdout.readline())
                assert int(worker.stdout.readline()) == -signal.SIGKILL
            assert platform.team.refs() == refs

    def process_id():
        return platform.prefect.ask(f"flow_runs/{run}")["infrastructure_pid"]

    # The last is a run on a Prefect worker, killed when the server has just taken its push.
    with killing(platform.git, hosting.is_push, process_id, after_it=True):
        run = platform.start()
        assert platform.end(run) == "CRASHED"
    assert "crashed" in platform.event("failed", flow_run=run)["error"]
    platform.check_latest(version)
    assert platform.events("published", version=version) == []

    refs, said = platform.team.refs(), run_here(platform, "--out", str(tmp_path / "out"))
    assert (said.exit_code, f"{version} (nothing has changed" in said.stdout) == (0, True)
    assert (platform.team.refs(), (tmp_path / "out/report.html").exists()) == (refs, True)
    assert run in platform.event("published", version=version)["notes"][0]
    artifacts = platform.prefect.of_run("artifacts", run)
    announce_if_overlooked(platform.fresh_clone(), Subject("plans", "again"))
    assert len(platform.prefect.of_run("artifacts", run)) == len(artifacts)
    assert platform.leaks(said.output) == []


def test_a_server_that_quotes_the_login_in_its_error_does_not_make_it_leak(
    platform, team, monkeypatch
):
    platform.add_a_month()
    monkeypatch.delenv("BASESTOCK_GIT_TOKEN")
    tries = []

    def quote(request):
        if not (login := request.headers.get("Authorization")):
            return platform.git.answer(request)
        tries.append(login)
        return Response(f"No room for {login} or {hosting.TOKEN}", 500, content_type="text/plain")

    def forget_the_key(request):
        request.environ["HTTP_AUTHORIZATION"] = f"unknown key {hosting.KEY_ID}"
        return platform.s3.answer(request)

    def is_on_the_server(message):
        runs = [
            event["flow_run"] for event in platform.events("failed") if message in event["error"]
        ]
        log = [line for run in runs for line in platform.prefect.of_run("logs", run)]
        return any("Finished in" in line["message"] and not line["task_run_id"] for line in log)

    options = "--secret", "BASESTOCK_GIT_TOKEN=git-token", "--set", "schedule.retry_seconds=0"
    for server, handle, message in (
        (platform.git, quote, "No room for Basic *** or ***"),
        (platform.s3, forget_the_key, "access was refused"),
    ):
        with server.handling(handle):
            said = run_here(platform, *options)
        assert (said.exit_code, message in said.stderr) == (1, True), said.output
        eventually(partial(is_on_the_server, message))
        assert platform.leaks(said.output) == []
    assert len(tries) == 4  # a server's own error is tried again, three times by default


def test_a_url_with_a_login_never_becomes_a_parameter(platform, team):
    url = platform.url.replace("//", f"//robot:{hosting.SECRET_KEY}@")
    with pytest.raises(urllib.error.HTTPError):
        platform.start(url=url)
    said = CliRunner().invoke(app, ["run-from-git", url, "--json"])
    assert (said.exit_code, "must not contain a login" in said.stderr) == (2, True)
    assert platform.leaks(said.output) == []


@pytest.mark.parametrize("block", ["no-such-block", "Pasted+Secret/9"])
def test_a_block_that_does_not_exist_is_an_error_that_does_not_quote_it(team, block):
    with pytest.raises(InputError) as caught, secrets_in_environment({"ERP": block}):
        pass
    assert "Secret block" in str(caught.value)
    assert block not in str(caught.value)


def test_a_block_is_in_the_environment_as_text_and_only_during_the_run(team, monkeypatch):
    Secret(value="1e55555\n").save("like-a-number", overwrite=True)
    monkeypatch.setenv("ERP", "before")
    with secrets_in_environment({"ERP": "like-a-number", "OTHER": "like-a-number"}):
        assert (os.environ["ERP"], os.environ["OTHER"]) == ("1e55555",) * 2
    assert (os.environ["ERP"], "OTHER" in os.environ) == ("before", False)
