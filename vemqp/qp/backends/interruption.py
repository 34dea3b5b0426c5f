"""Ctrl-C during a call of compiled code.

Some solvers never look for it. Others take the signal over, and lose one that comes at the wrong
moment. So the call runs in a thread of its own, while the main thread waits for the signal.
"""

import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from multiprocessing import Pipe
from typing import TypeVar

_T = TypeVar("_T")


def interruptibly(work: Callable[[], _T]) -> _T:
    """The result of `work`. After Ctrl-C, a solver that cannot be stopped runs on unheeded."""
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        return work()
    outcome: Future[_T] = Future()
    if sys.platform != "linux":
        threading.Thread(target=_run, args=(work, outcome), daemon=True).start()
        while not wait([outcome], timeout=0.1).done:
            pass
        return outcome.result()

    # Linux hands a signal to a main thread that waits for it, whoever's handler is installed.
    main, awaited = threading.get_ident(), {signal.SIGINT, signal.SIGURG}

    def run_and_wake() -> None:
        signal.pthread_sigmask(signal.SIG_UNBLOCK, awaited)
        _run(work, outcome)
        signal.pthread_kill(main, signal.SIGURG)  # which is ignored, unless it is awaited

    worker = threading.Thread(target=run_and_wake, daemon=True)
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [])
    try:
        signal.pthread_sigmask(signal.SIG_BLOCK, awaited)
        worker.start()
        while not outcome.done():
            caught = signal.sigtimedwait(awaited, 0.2)
            if caught and caught.si_signo == signal.SIGINT:
                handler(signal.SIGINT, None)
    except BaseException:
        _stop(worker)
        raise
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
    return outcome.result()


def in_a_child(work: Callable[[], _T]) -> _T:
    """The same for a solver that holds Python's lock, which no thread can get past.

    On Linux it runs in a forked process, so whatever `work` changes is lost.
    """
    if sys.platform != "linux":
        return work()
    receiver, sender = Pipe(duplex=False)
    with warnings.catch_warnings():  # the child needs none of the other threads
        warnings.simplefilter("ignore", DeprecationWarning)
        child = os.fork()
    if not child:
        try:
            outcome: Future[_T] = Future()
            _run(work, outcome)
            sender.send(outcome.exception() or outcome.result())
        finally:
            os._exit(0)
    try:
        sender.close()
        result = receiver.recv()
    finally:
        receiver.close()
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
    if isinstance(result, BaseException):
        raise result
    return result


def _run(work: Callable[[], _T], outcome: Future[_T]) -> None:
    try:
        outcome.set_result(work())
    except BaseException as error:
        outcome.set_exception(error)


def _stop(worker: threading.Thread) -> None:
    """Pass Ctrl-C on to a solver that listens. If none does, it comes back here, and is dropped."""
    with suppress(KeyboardInterrupt, ProcessLookupError):
        if worker.ident and worker.is_alive():
            signal.pthread_kill(worker.ident, signal.SIGINT)
            worker.join(0.5)
