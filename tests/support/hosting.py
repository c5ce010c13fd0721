"""A team's git repository, and a git server and an S3 server on loopback that ask for logins."""

import base64
import logging
import os
import subprocess
import threading
from contextlib import contextmanager

import yaml
from werkzeug import Request, Response
from werkzeug.serving import make_server

from workspaces import SMALL, git, make_workspace

USER, TOKEN = "robot", "t0ken $(with) 'odd\\ %s/signs-Qx7"
KEY_ID, SECRET_KEY = "DUMMYKEYIDZV41QQ", "dummy-secret-key-Hn58wp"
LOGIN = base64.b64encode(f"{USER}:{TOKEN}".encode()).decode()
SECRETS = (TOKEN, "signs-Qx7", LOGIN, KEY_ID, SECRET_KEY)
PARAMS = "model: {sourcing: single}\nsearch: {effort: 0.05}\nschedule: {retries: 0}\n"


class Server:
    """Serves `answer(request)`. A test may replace `handle`, to pause or break a request."""

    def __init__(self, answer):
        self.answer = self.handle = answer

    @contextmanager
    def running(self):
        logging.getLogger("werkzeug").setLevel(logging.ERROR)
        app = Request.application(lambda request: self.handle(request))
        server = make_server("127.0.0.1", 0, app, threaded=True)
        self.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield self
        finally:
            server.shutdown()

    @contextmanager
    def handling(self, handle):
        self.handle = handle
        try:
            yield
        finally:
            self.handle = self.answer


def git_server(root):
    """git's own HTTP server, for the repositories in `root`."""

    def answer(request):
        if request.headers.get("Authorization") != f"Basic {LOGIN}":
            return Response("Log in", 401, {"WWW-Authenticate": 'Basic realm="git"'})
        environment = {
            **{k: v for k, v in request.environ.items() if k.isupper() and isinstance(v, str)},
            **{k: os.environ[k] for k in ("PATH", "GIT_CONFIG_GLOBAL", "GIT_CONFIG_NOSYSTEM")},
            "GIT_PROJECT_ROOT": str(root),
            "GIT_HTTP_EXPORT_ALL": "1",
            "REMOTE_USER": USER,
        }
        done = subprocess.run(
            ["git", "http-backend"], input=request.get_data(), env=environment, capture_output=True
        )
        head, _, body = done.stdout.partition(b"\r\n\r\n")
        headers = dict(line.split(": ", 1) for line in head.decode().splitlines())
        return Response(body, headers.pop("Status", "200"), headers)

    return Server(answer).running()


def is_push(request):
    """Whether this is the request that carries a commit and a tag."""
    return request.path.endswith("/git-receive-pack") and b"refs/tags/" in request.get_data()


@contextmanager
def s3_server():
    """moto's S3, with the bucket "plans". Like Amazon's, it quotes a key that it does not know."""
    from moto.moto_server.werkzeug_app import create_backend_app

    app = create_backend_app("s3")

    def answer(request):
        if f"Credential={KEY_ID}/" in (login := request.headers.get("Authorization", "")):
            return Response.from_app(app, request.environ, buffered=True)
        request.get_data()
        error = f"<Error><Code>InvalidAccessKeyId</Code><Message>{login}</Message></Error>"
        return Response(error, 403)

    assert app.test_client().put("/plans").status_code == 200
    with Server(answer).running() as server:
        yield server


def isolated(s3, folder):
    """The environment in which an S3 client talks to this server, and looks for nothing else."""
    return {
        "AWS_ENDPOINT_URL": s3.url,
        "AWS_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": str(folder / "absent"),
        "AWS_SHARED_CREDENTIALS_FILE": str(folder / "absent"),
        "AWS_MAX_ATTEMPTS": "1",
        "no_proxy": "127.0.0.1",
    }


def logins():
    return {
        "BASESTOCK_GIT_USER": USER,
        "BASESTOCK_GIT_TOKEN": TOKEN,
        "AWS_ACCESS_KEY_ID": KEY_ID,
        "AWS_SECRET_ACCESS_KEY": SECRET_KEY,
    }


class Team:
    """A bare repository, and the clone in which a person commits inputs. It has no version yet."""

    def __init__(self, root, folder="", branch="main", **tables):
        self.root, self.bare, self.clone = root, root / "plans.git", root / "person"
        self.branch, self.workspace = branch, self.clone / folder
        git(root, "init", "--quiet", "--bare", f"--initial-branch={branch}", self.bare)
        git(root, "clone", "--quiet", self.bare, self.clone)
        git(self.clone, "checkout", "--quiet", "-B", branch)
        make_workspace(self.workspace, **{**SMALL, "params": PARAMS, **tables})

    def pull(self):
        git(self.clone, "pull", "--quiet", "--tags", "origin", self.branch)

    def push(self, **tables):
        """Write these tables, and commit and push whatever has changed."""
        for name, text in tables.items():
            (self.workspace / f"data/raw/{name}.csv").write_text(text)
        git(self.clone, "add", "--all")
        git(self.clone, "commit", "--quiet", "--message", "New inputs")
        if git(self.bare, "branch", "--list", self.branch):
            git(self.clone, "pull", "--quiet", "--rebase", "origin", self.branch)
        git(self.clone, "push", "--quiet", "origin", self.branch)

    def use_dvc(self, remote):
        (self.clone / ".dvc").mkdir()
        (self.clone / ".dvc/.gitignore").write_text("/config.local\n/tmp\n/cache\n")
        config = f"[core]\n    remote = store\n['remote \"store\"']\n    url = {remote}\n"
        (self.clone / ".dvc/config").write_text(config)

    def dvc_add(self, path, push=True):
        """`dvc add` and `dvc push`, without the seconds that it takes to start the command."""
        from dvc.repo import Repo

        with Repo(str(self.clone)) as project:
            project.add(str(path))
            if push:
                project.push(f"{path}.dvc")

    def tags(self):
        return git(self.bare, "tag").split()

    def refs(self):
        return git(self.bare, "for-each-ref")

    def stored(self, revision, path):
        return yaml.safe_load(git(self.bare, "show", f"{revision}:{path}"))


def demand(rate):
    return f"product,rate\nA,{rate}\nB,3\nC,2\n"
