"""Real servers for tests. Whatever address their settings name, they listen on loopback only."""

import json
import threading
import time
from contextlib import closing, contextmanager

import httpx

from qpd.home import Home
from qpd.log.interface import Batch
from qpd.log.sqlite import SqliteLog
from qpd.testing.child import Child
from qpd.web.server import Server, listen, open_site
from qpd.web.settings import Settings
from qpd.web.tokens import Tokens
from tests.support.cli import QPD

PATIENCE_SECONDS = 120
PUBLIC = {"host": "192.0.2.1", "rate_limit": 0}
"""The settings of a server that is not on loopback. Nothing is bound or sent to that address."""


def until(look, what="a condition"):
    give_up = time.monotonic() + PATIENCE_SECONDS
    while not (found := look()):
        assert time.monotonic() < give_up, f"waited too long for {what}"
        time.sleep(0.02)
    return found


def store(folder, scenario, records=None, checkpoint=None):
    """Commit a scenario's new records to a folder's log. The folder holds no keys or data."""
    home = Home(folder)
    home.bind(scenario.ledger)
    if records is None:
        records, checkpoint = scenario.records, scenario.checkpoint()
    with closing(SqliteLog(home.log, create=True)) as log:
        size = log.size()
        log.append(Batch(scenario.ledger, size + 1, tuple(records[size:]), checkpoint))
    return home


class Served:
    def __init__(self, home, site, url):
        self.home, self.site, self.url = home, site, url
        self.http = httpx.Client(
            base_url=url, timeout=PATIENCE_SECONDS, trust_env=False, verify=False
        )

    @property
    def ledger(self):
        [ledger] = self.site.models.heads
        return ledger

    @property
    def api(self):
        return f"/api/ledgers/{self.ledger}"

    @property
    def pages(self):
        return f"/ledgers/{self.ledger}"

    def get(self, path="", token=None, expect=200, **parameters):
        """`path` follows the address of the one ledger."""
        response = self.http.get(self.api + path, params=parameters, headers=bearer(token))
        assert expect in (None, response.status_code), response.text
        return response

    def post(self, content, **headers):
        headers = {"content-type": "application/json"} | headers
        return self.http.post(f"{self.api}/commands", content=content, headers=headers)

    def token(self, holder, role="member"):
        self.get()  # It waits for what has just been committed.
        return Tokens(self.home).issue(self.site.models.heads[self.ledger].core, holder, role)[1]


def bearer(token):
    return {"authorization": f"Bearer {token}"} if token else {}


@contextmanager
def serving(folder, *, broker=None, ledger=None, rebuild=False, port=0, **settings):
    """A server in a thread of this process, once it has read the history."""
    home = folder if isinstance(folder, Home) else Home(folder)
    site = open_site(home, Settings(**settings), broker=broker, ledger=ledger, rebuild=rebuild)
    ready = threading.Event()
    server = Server(site, on_ready=ready.set)
    with closing(listen("127.0.0.1", port)) as listener:
        served = Served(home, site, f"http://127.0.0.1:{listener.getsockname()[1]}")
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            until(lambda: ready.is_set() and site.follower.has_caught_up, "the server to start")
            yield served
        finally:
            served.http.close()
            server.should_exit = True
            thread.join()


@contextmanager
def serving_process(folder, log, *flags):
    """`qpd serve` in a process of its own. Gives the process and its URL."""
    child = Child(
        [*QPD, "serve", "--home", str(folder), "--port=0", "--json", *map(str, flags)], log
    )

    def announced():
        assert child.exit_code is None, child.output()
        return [line for line in child.output().split("\n")[:-1] if line.startswith('{"url"')]

    try:
        yield child, json.loads(until(announced, "the server's address")[0])["url"]
    finally:
        child.kill()
