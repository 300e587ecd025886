"""Runs code that may crash or hang, such as edited C, in a process of its own."""

from __future__ import annotations

import faulthandler
import multiprocessing
import signal
from collections.abc import Callable
from typing import TypeVar

from strapgen.errors import ToolError

T = TypeVar("T")

_TIME_LIMIT_S = 300


class Crash(ToolError):
    """The code under test faulted or did not return."""


def isolated(work: Callable[[], T]) -> T:
    """Return what `work` returns. Where processes cannot fork, it runs in this one."""
    if "fork" not in multiprocessing.get_all_start_methods():
        return work()
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)

    def child() -> None:
        faulthandler.disable()
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        try:
            sender.send((work(), None))
        except Exception as error:
            sender.send((None, error))

    process = context.Process(target=child)
    process.start()
    sender.close()
    try:
        if not receiver.poll(_TIME_LIMIT_S):
            raise Crash(f"the C did not return within {_TIME_LIMIT_S} s")
        result, error = receiver.recv()
    except EOFError:
        process.join()
        code = process.exitcode or 0
        raise Crash(f"the C crashed: {signal.strsignal(-code) if code < 0 else f'status {code}'}") from None
    finally:
        process.kill()
        process.join()
    if error is not None:
        raise error
    return result
