"""The process of the `analogsim` command, which Ctrl+C ends quietly at any moment.

Nothing slow is imported until that is seen to.
"""

import _thread
import os
import signal
import sys
import time
from types import FrameType

_INTERRUPTED = 130
_RETRY_SECONDS, _MOST_RETRIES = 0.02, 75


class _CtrlC:
    """Raises KeyboardInterrupt where it can be caught, so that finished work is still written."""

    def __init__(self) -> None:
        self.was_pressed, self._retries = False, 0

    def __call__(self, number: int, frame: FrameType | None) -> None:
        self.was_pressed = True
        # A library that is interrupted as it loads may hide that, or report a broken install.
        if _is_importing(frame) and self._retries < _MOST_RETRIES:
            self._retry()
        else:
            raise KeyboardInterrupt

    def unraisable(self, event: "sys.UnraisableHookArgs") -> None:
        """Python prints and drops what is raised in a destructor, or in a callback from C."""
        if event.exc_type is KeyboardInterrupt:
            self._retry()
        elif not self.was_pressed:  # after it, half-made objects may fail to clean up
            sys.__unraisablehook__(event)

    def _retry(self) -> None:
        def press() -> None:
            time.sleep(_RETRY_SECONDS)
            _thread.interrupt_main()

        self._retries += 1
        _thread.start_new_thread(press, ())


def _is_importing(frame: FrameType | None) -> bool:
    """Our own modules do not count, since they let an interrupt through."""
    if frame and frame.f_globals.get("__name__", "").startswith("analogsim."):
        return False
    while frame and frame.f_globals.get("__name__") != "importlib._bootstrap":
        frame = frame.f_back
    return frame is not None


def _exit_at_once(*_: object) -> None:
    os._exit(_INTERRUPTED)


def start() -> int:
    # A job in the background is started with Ctrl+C ignored, and must stay so.
    is_heeded = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    ctrl_c = _CtrlC()
    at_once, in_order = (_exit_at_once, ctrl_c) if is_heeded else (signal.SIG_IGN,) * 2
    signal.signal(signal.SIGINT, at_once)
    from analogsim.cli.main import main

    try:
        try:
            sys.unraisablehook = ctrl_c.unraisable
            signal.signal(signal.SIGINT, in_order)
            return main()
        finally:
            signal.signal(signal.SIGINT, at_once)  # Python may yet wait for threads
    except BaseException:
        if not ctrl_c.was_pressed:  # code in C may have turned it into another exception
            raise
        return _INTERRUPTED


if __name__ == "__main__":
    sys.exit(start())
