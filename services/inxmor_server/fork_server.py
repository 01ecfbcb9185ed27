"""The process that children are forked from. It has imported the library, so no child waits for an interpreter."""

import multiprocessing
import signal
from multiprocessing import forkserver, resource_tracker

context = multiprocessing.get_context("forkserver")


def start() -> None:
    """Returns at once, and the server loads the library meanwhile."""
    context.set_forkserver_preload(["inxmor_server.tasks"])
    resource_tracker.ensure_running()  # first, as starting it resets the signal mask
    # The server inherits the mask, so a Ctrl-C meant for this process does not break into its imports.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        forkserver.ensure_running()
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
