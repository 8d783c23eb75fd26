"""Start `optepi app` as a user would, and wait on its page."""

import contextlib
import re
import shutil
import signal
import subprocess
import sys

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
PATIENCE = 180_000


@contextlib.contextmanager
def served(*arguments, **options):
    """Gives the server's process, and its address."""
    command = [sys.executable, "-m", "optepi", "app", "--no-browser", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options) as server:
        try:
            yield server, re.search(r"http://\S+", server.stdout.readline())[0]
        finally:
            server.send_signal(signal.SIGINT)
            try:
                server.wait(60)
            finally:
                server.kill()


def settled(page):
    """Wait until the figures are those of the controls."""
    page.wait_for_selector("body.answered:not(.stale, .busy)")


@contextlib.contextmanager
def answered(page):
    """Wait for the answer to what is done inside. The status says "Solved." both before and after."""
    page.evaluate("document.getElementById('status').textContent = ''")
    yield
    page.wait_for_function(
        "() => document.getElementById('status').textContent && !document.querySelector('.busy')"
    )


def box(page, label):
    return page.get_by_role("textbox", name=label)


def enter(page, label, text):
    box(page, label).fill(text)
    box(page, label).press("Enter")
