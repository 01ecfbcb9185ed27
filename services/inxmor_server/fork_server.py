"""The process that children are forked from. It has imported the library, so no child waits for an interpreter."""

import multiprocessing
from multiprocessing import forkserver

context = multiprocessing.get_context("forkserver")


def start() -> None:
    """Returns at once, and the server loads the library meanwhile."""
    context.set_forkserver_preload(["inxmor_server.tasks"])
    forkserver.ensure_running()
