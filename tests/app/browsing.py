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
