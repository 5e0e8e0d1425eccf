"""A system in any language: a program that answers one line of JSON with another.

    with Program("./retailer") as program:
        check_retailer(program.start)

`docs/harness-protocol.md` has the lines. One process serves a whole run, and `start` begins each
new system in it. A process that has died or lost its place is replaced at the next `start`.
"""

import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from datetime import date, datetime
from io import StringIO
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any, NoReturn, Self

from esiledger.domain.errors import LedgerError
from esiledger.replay.formats.cells import printable
from esiledger.replay.formats.reading import ReadOptions, find_pieces, read_piece
from esiledger.replay.formats.rows import parse_row
from esiledger.replay.formats.writing import log_row
from esiledger.replay.formats.x12.writing import write_x12
from esiledger.replay.harness.trial import NoAnswer, ProgramFailed

_LONGEST_LINE = 1 << 20  # bytes of an answer
_SHOWN = 200  # characters of a line that an error quotes
_STDERR_LINES = 10  # that an error quotes from each part of standard error
_TO_EXIT = 1  # seconds that a program has to end by itself
_KEYS_OF_A_REPLY = {"answer", "error", "send", "scheduled_orders"}
_MOST_STRAYS = 3  # lines that an error quotes for being no reply


class Program:
    """A user's program. The shell runs `command`, which has `timeout` seconds for each answer."""

    def __init__(self, command: str, *, timeout: float, x12: bool = False) -> None:
        self._command = command
        self._timeout = timeout
        self.x12 = x12
        self._process: _Process | None = None
        self.has_started = False
        # The first line of each shape that had keys which no reply has. It may be a line of a log.
        self._strays: dict[frozenset[str], str] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stop(_TO_EXIT)

    def start(self, duns: str | None = None) -> "Remote":
        """Begins a new, empty system, and the process too if none is running."""
        self._process = self._process or _Process(self._command)
        reply = self.ask("start", duns=duns)
        self.has_started = True
        return Remote(self, reply.get("scheduled_orders") is True)

    def ask(self, op: str, **values: object) -> dict[str, Any]:
        """Sends one request, and returns the reply. Raises NoAnswer or ProgramFailed."""
        assert self._process
        request = json.dumps({"op": op, **values})
        about = request if len(request) <= _SHOWN else f"{request[:_SHOWN]}..."
        try:
            line = self._process.exchange(request.encode() + b"\n", self._timeout)
        except TimeoutError:
            raise NoAnswer(
                f"The system gave no answer in {self._timeout:g} seconds to {about}\n"
                "It must write one line for each line that it reads, and flush it. If it is only "
                f"slow, raise --timeout.{self._stop(0)}"
            ) from None
        except EOFError:
            status = self._process.stop(_TO_EXIT)
            text = f"The system {status} before it answered {about}"
            raise ProgramFailed(text + self._stop(0)) from None
        replies = [self._parse(part) for part in line.strip().split(b"\n")]
        reply = replies[0]
        if reply is None or len(replies) > 1:
            text = _quoted(line) or "an empty line"
            self._fail(
                f"The system answered {about}\nwith {text}\nThat is not one JSON object on one "
                "line. Anything else that it prints must go to standard error."
            )
        if reply.get("error") is not None:
            text = f"The system answered {about}\nwith the error: {reply['error']}"
            if reply.keys() <= _KEYS_OF_A_REPLY:
                raise ProgramFailed(text)
            self._fail(text)  # If that was a line of its log, the reply is still to come.
        return reply

    def _parse(self, line: bytes) -> dict[str, Any] | None:
        """The object on a line, if it has one. A line that looks like no reply is remembered."""
        try:
            reply = json.loads(line)
        except (ValueError, RecursionError):
            return None
        if not isinstance(reply, dict):
            return None
        is_stray = "answer" not in reply and not reply.keys() <= _KEYS_OF_A_REPLY
        if is_stray and len(self._strays) < _MOST_STRAYS:
            self._strays.setdefault(frozenset(reply), _quoted(line))
        return reply

    def answer(self, op: str, **values: object) -> Any:
        """Asks a question, and returns the "answer" that its reply must have."""
        reply = self.ask(op, **values)
        if "answer" not in reply:
            self._fail(f'The system answered {op} with {json.dumps(reply)}, which has no "answer".')
        return reply["answer"]

    def _fail(self, text: str) -> NoReturn:
        """Fails for a reply that breaks the protocol. A stray line is named as the likely cause."""
        if self._strays:
            self.has_started = True  # It runs, even if its log came with its first reply.
            lines = "".join(f"  {line}\n" for line in self._strays.values())
            text = (
                f"The system wrote this to standard output, and it is no reply:\n{lines}"
                "Each line there is taken for a reply, so a log must go to standard error. "
                f"Here is where it broke down.\n{text}"
            )
        raise ProgramFailed(text + self._stop(0))

    def _stop(self, grace: float) -> str:
        """Stops the process, and gives its standard error as a part of a message."""
        self._strays.clear()
        process, self._process = self._process, None
        if process is None:
            return ""
        process.stop(grace)
        errors = process.standard_error()
        return f"\nIts standard error has:\n{errors}" if errors else ""


def _quoted(line: bytes) -> str:
    return printable(line.decode(errors="replace").rstrip()[:_SHOWN].expandtabs(4))


class _Process:
    """A running program, with which lines are exchanged.

    A thread does the writing and reading, since only that can be given up on everywhere.
    """

    def __init__(self, command: str) -> None:
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115
        self._child = subprocess.Popen(
            command,
            shell=True,
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._errors,
            start_new_session=True,
        )
        self._requests: SimpleQueue[bytes] = SimpleQueue()
        self._replies: SimpleQueue[bytes] = SimpleQueue()
        self._status: str | None = None
        self._errors_before_request = 0  # bytes of standard error
        threading.Thread(target=self._converse, daemon=True).start()

    def _converse(self) -> None:
        """Writes each request to the program, and reads its reply.

        An empty request ends the thread, and an empty reply says that it has ended.
        """
        assert self._child.stdin and self._child.stdout
        with suppress(OSError), self._child.stdout as out, self._child.stdin as in_:
            while request := self._requests.get():
                while request:
                    request = request[in_.write(request) :]
                reply = b""
                while b"\n" not in reply and len(reply) < _LONGEST_LINE:
                    if not (more := out.read(65536)):
                        raise BrokenPipeError
                    reply += more
                self._replies.put(reply)
        self._replies.put(b"")

    def exchange(self, request: bytes, timeout: float) -> bytes:
        """Sends a line, and gives all that has come once a line has ended.

        Raises TimeoutError or EOFError.
        """
        self._errors_before_request = os.fstat(self._errors.fileno()).st_size
        self._requests.put(request)
        try:
            reply = self._replies.get(timeout=timeout)
        except Empty:
            raise TimeoutError from None
        if not reply:
            raise EOFError
        return reply

    def stop(self, grace: float) -> str:
        """Ends it, and whatever it started. Says how it ended."""
        if self._status is None:
            self._requests.put(b"")
            try:
                code = self._child.wait(grace)
                self._status = f"exited with status {code}"
                if code < 0:
                    self._status = f"was killed by signal {-code}"
            except subprocess.TimeoutExpired:
                self._status = "closed its standard input or output"
            self._kill()
            self._child.wait()
        return self._status

    def _kill(self) -> None:
        if sys.platform != "win32":
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._child.pid, signal.SIGKILL)
        elif self._child.poll() is None:
            command = ["taskkill", "/T", "/F", "/PID", str(self._child.pid)]
            subprocess.run(command, capture_output=True, check=False)

    def standard_error(self) -> str:
        """Quotes the head and tail of standard error, and the head of what the last request caused.

        Node and Java print a crash's cause before its stack, and Python prints it after.
        """
        with self._errors as file:
            file.seek(0)
            earlier = file.read(self._errors_before_request).count(b"\n")
            file.seek(0)
            lines = list(file)
        starts = (0, earlier, len(lines) - _STDERR_LINES)
        shown = []
        for number, line in enumerate(lines):
            if any(start <= number < start + _STDERR_LINES for start in starts):
                shown.append(f"  {_quoted(line)}")
            elif shown[-1] != "  ...":
                shown.append("  ...")
        return "\n".join(shown)


class Remote:
    """One system in the program, with the methods of a `Player` and of a `Registry`."""

    def __init__(self, program: Program, lists_orders: bool) -> None:
        self._program = program
        self.scheduled_orders = self._scheduled_orders if lists_orders else None

    def receive(self, row: dict[str, str | None]) -> object:
        x12 = StringIO()
        if self._program.x12:
            write_x12([parse_row(row)], x12)
        given = {"x12": x12.getvalue()} if x12.getvalue() else {"row": row}
        return _sent(self._program.ask("receive", **given))

    def customer(self, wish: dict[str, str | None]) -> object:
        return _sent(self._program.ask("customer", **wish))

    def advance(self, time: datetime) -> object:
        return _sent(self._program.ask("advance", time=time.isoformat()))

    def serves(self, esi_id: str, day: date) -> Any:
        return self._program.answer("serves", esi_id=esi_id, day=day.isoformat())

    def who(self, esi_id: str, day: date) -> Any:
        return self._program.answer("who", esi_id=esi_id, day=day.isoformat())

    def _scheduled_orders(self, esi_id: str) -> Any:
        return self._program.answer("scheduled_orders", esi_id=esi_id)


def _sent(reply: dict[str, Any]) -> object:
    """The rows that a reply sends. Each item is an object of columns, or an X12 interchange."""
    sent = reply.get("send")
    if not isinstance(sent, list):
        return sent
    rows: list[object] = []
    for item in sent:
        rows += _rows_in_x12(item) if isinstance(item, str) else [item]
    return rows


def _rows_in_x12(x12: str) -> list[dict[str, str | None]]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "sent.x12")
        options = ReadOptions()
        path.write_text(x12, encoding="utf-8", errors="replace")
        pieces = find_pieces([path], Path(folder), options)
        try:
            batches = [batch for piece in pieces for batch in read_piece(piece, options)]
        except LedgerError as error:
            cause = str(error).replace(f"{folder}{os.sep}", "")
            raise ProgramFailed(f"The system sent X12 that cannot be read: {cause}") from None
    rows = [log_row(row) for batch in batches for row in batch.transactions]
    causes = [refusal.cause for batch in batches for refusal in batch.refusals]
    if causes or not rows:
        cause = causes[0] if causes else "It has no transaction."
        raise ProgramFailed(f"The system sent X12 that cannot be read: {cause}")
    return rows
