"""The `flowclust` command, which is the program inside the compiled module."""

import signal
import sys

from . import _native


def main() -> int:
    # Python's handler would run only when the program has returned.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.main(sys.argv[0], sys.argv)
