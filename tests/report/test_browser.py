"""Opens reports in headless Chromium, and listens through its debugging pipe."""

import json
import os
import shutil
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from itertools import count
from typing import NamedTuple

import pytest

CHROMIUM = shutil.which("chromium")
FLAGS = [
    "--headless", "--disable-gpu", "--disable-quic", "--no-first-run",
    "--disable-background-networking", "--disable-component-update", "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--remote-debugging-pipe",
    *["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0),
]  # fmt: skip
CONSOLE = ("Log.entryAdded", "Runtime.consoleAPICalled", "Runtime.exceptionThrown")
# Some messages trail the load event, so this waits a moment before it looks.
LOOK = """new Promise(go => setTimeout(go, 500)).then(() =>
    [document.body.innerText, [...document.images].map(image => image.naturalWidth > 0)])"""
SECONDS_BEFORE_GIVING_UP = 120

pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not installed")


class Visit(NamedTuple):
    text: str
    images_drawn: list
    console: list
    requests: list


def visit(path):
    # Chromium reads commands from descriptor 3, and answers on 4.
    shell = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh"]
    command = [*shell, CHROMIUM, *FLAGS, f"--user-data-dir={path.parent / 'profile'}"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, start_new_session=True, **pipes) as browser:

        def stop():
            with suppress(ProcessLookupError):
                os.killpg(browser.pid, signal.SIGKILL)

        watchdog = threading.Timer(SECONDS_BEFORE_GIVING_UP, stop)
        watchdog.start()
        try:
            return listen(browser, path.as_uri())
        finally:
            watchdog.cancel()
            stop()


def messages(stream):
    pending = b""
    while chunk := stream.read1():
        *whole, pending = (pending + chunk).split(b"\0")
        yield from map(json.loads, whole)
    raise AssertionError("Chromium stopped answering")


def listen(browser, address):
    heard, numbers, session, incoming = [], count(1), {}, messages(browser.stdout)

    def wait_for(key, value):
        while not (found := [message for message in heard if message.get(key) == value]):
            heard.append(next(incoming))
        return found[0]

    def call(method, **params):
        request = {"id": next(numbers), "method": method, "params": params, **session}
        browser.stdin.write(json.dumps(request).encode() + b"\0")
        browser.stdin.flush()
        return wait_for("id", request["id"])["result"]

    tab = call("Target.createTarget", url="about:blank")
    session |= call("Target.attachToTarget", flatten=True, **tab)
    for domain in ("Network", "Log", "Runtime", "Page"):
        call(f"{domain}.enable")
    heard.clear()
    call("Page.navigate", url=address)
    wait_for("method", "Page.loadEventFired")
    seen = call("Runtime.evaluate", expression=LOOK, returnByValue=True, awaitPromise=True)
    text, images = seen["result"]["value"]
    sent = [
        x["params"]["request"]["url"]
        for x in heard
        if x.get("method") == "Network.requestWillBeSent"
    ]
    assert address in sent
    return Visit(
        text,
        images,
        [message for message in heard if message.get("method") in CONSOLE],
        [url for url in sent if url != address and not url.startswith("data:")],
    )


@pytest.mark.slow
def test_the_check_notices_errors_and_requests(tmp_path):
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        image = f"http://127.0.0.1:{server.server_port}/missing.png"
        page = tmp_path / "bad.html"
        page.write_text(
            """<meta http-equiv="Content-Security-Policy" content="style-src 'none'">"""
            f'<style>a {{}}</style><img src="{image}">'
            '<script>console.error("bad"); missing()</script>'
        )
        try:
            found = visit(page)
        finally:
            server.shutdown()
    assert found.requests == [image]
    assert {message["method"] for message in found.console} == set(CONSOLE)
    assert found.images_drawn == [False]


@pytest.mark.slow
def test_the_feedwater_pump_report_opens_cleanly(generic_pwr, tmp_path):
    options = (
        "--target total --failed AFW-TDP-FS-TDP --duration 72h --default unified --error-factor 5 "
        "--samples 300 --drivers 1 --json"
    )
    page = tmp_path / "report.html"
    command = [sys.executable, "-m", "opsa_uq", "precursor", generic_pwr, *options.split()]
    run = subprocess.run([*command, "-o", page], check=True, stdout=subprocess.PIPE)
    found = visit(page)
    assert (found.console, found.requests, found.images_drawn) == ([], [], [True])
    assert json.loads(run.stdout)["results"][0]["conclusion"] in " ".join(found.text.split())
    for heading in ("Leading sequences", "Leading cut sets", "Where better data would help"):
        assert heading in found.text
