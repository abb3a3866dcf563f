"""Commands that stay, each in a process of its own."""

import queue
import signal
import subprocess
import sys
import threading
from contextlib import contextmanager

PATIENCE = 600
"""In seconds. A first run compiles."""


class Lines:
    def __init__(self, stream):
        self._lines, self.seen = queue.Queue(), []
        threading.Thread(target=self._read, args=(stream,), daemon=True).start()

    def _read(self, stream):
        for line in stream:
            self.seen.append(line)
            self._lines.put(line)
        self._lines.put(None)

    def next(self, holding=""):
        while (line := self._lines.get(timeout=PATIENCE)) is not None:
            if holding in line:
                return line
        raise EOFError("".join(self.seen))


@contextmanager
def running(*arguments):
    """Gives its output and its messages. Ctrl-C must end it cleanly."""
    command = [sys.executable, "-m", "jaxbeam", *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8"}
    process = subprocess.Popen(command, **pipes)
    try:
        output, messages = Lines(process.stdout), Lines(process.stderr)
        yield output, messages
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130
        assert "Traceback" not in "".join(messages.seen), "".join(messages.seen)
    finally:
        process.kill()
