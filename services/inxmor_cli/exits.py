"""Exit codes, and which error ends a command with which."""

from collections.abc import Iterator
from contextlib import contextmanager

from inxmor_cli.main import CommandError
from inxmor_cli.terminal import plain

JOB_FAILED = 1
BAD_INPUT = 2  # also argparse's code
TARGET_MISSED = 3
UNSTABLE = 4
NO_SERVICE = 5


@contextmanager
def input_errors() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise CommandError(plain(f"{error.filename or 'A file'}: {error.strerror or error}."), BAD_INPUT) from error
    except ValueError as error:
        raise CommandError(plain(str(error)), BAD_INPUT) from error


@contextmanager
def client_errors() -> Iterator[None]:
    from inxmor_client import ClientError, JobError, ProblemError

    try:
        with input_errors():
            yield
    except JobError as error:
        raise CommandError(plain(str(error)), JOB_FAILED) from error
    except ProblemError as error:
        status = error.problem.status
        message = "The API key is missing, unknown or revoked; set INXMOR_API_KEY." if status == 401 else str(error)
        code = NO_SERVICE if status in (401, 403, 429) or status >= 500 else BAD_INPUT
        raise CommandError(plain(message), code) from error
    except ClientError as error:
        raise CommandError(plain(str(error)), NO_SERVICE) from error
