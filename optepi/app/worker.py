"""A tab's worker process, as the server sees it."""

import asyncio
import base64
import os
import pickle
import subprocess
import sys
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from typing import Any

from ..inputs.options import Progress

STOP = "stop"


class Failure(Exception):
    """A request could not be met. `key` names the control at fault, if that is known."""

    def __init__(self, message: str, key: str = "") -> None:
        super().__init__(message)
        self.key = key


class Worker:
    """It starts when it is first asked, and again if it has died."""

    def __init__(self, plugins: Sequence[str]) -> None:
        self._command = [sys.executable, "-P", "-m", f"{__package__}.work", *plugins]
        self._process: asyncio.subprocess.Process | None = None
        self._turn, self._asked = asyncio.Lock(), 0

    async def ask(
        self, method: str, *arguments: object, progress: Callable[[Progress], Awaitable[None]] | None = None
    ) -> Any:
        """Call a method of `Work` there. Cancelling this call stops that one."""
        async with self._turn:
            process = await self._running()
            assert process.stdin and process.stdout
            self._asked += 1
            process.stdin.write(packed((self._asked, method, arguments)))
            try:
                while (line := await process.stdout.readline()).endswith(b"\n"):
                    number, reply = unpacked(line)
                    if number != self._asked:
                        continue
                    if isinstance(reply, Failure):
                        raise reply
                    if not isinstance(reply, Progress):
                        return reply
                    if progress:
                        await progress(reply)
            except asyncio.CancelledError:
                process.stdin.write(packed((self._asked, STOP, ())))
                raise
            await self.close()
            raise Failure("The process that was solving has stopped, perhaps for want of memory.")

    async def close(self) -> None:
        if process := self._process:
            self._process = None
            with suppress(ProcessLookupError):
                process.kill()
            await process.communicate(b"")

    async def _running(self) -> asyncio.subprocess.Process:
        if self._process is None or self._process.returncode is not None:
            self._process = await asyncio.create_subprocess_exec(
                *self._command,
                stdin=asyncio.subprocess.PIPE,
                stdout=asyncio.subprocess.PIPE,
                limit=2**30,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},  # so that it finds this same optepi
                start_new_session=True,  # Ctrl-C is for the server
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        return self._process


def packed(message: object) -> bytes:
    """One line, so that a reader which is cancelled never takes half a message."""
    return base64.b64encode(pickle.dumps(message)) + b"\n"


def unpacked(line: bytes) -> Any:
    return pickle.loads(base64.b64decode(line))
