"""What a call to the service can raise."""

from inxmor_schema import Job, Problem


class ClientError(Exception):
    """Base of the others. By itself, it means that no usable answer came from the service."""


class ProblemError(ClientError):
    """The service refused a request. The message is its explanation."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)  # so that it can be pickled
        self.problem = problem

    def __str__(self) -> str:
        return self.problem.detail


class JobError(ClientError):
    """A job has failed or was cancelled. `job.error` is the service's explanation of a failure."""

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self.job = job

    def __str__(self) -> str:
        ending = f"has failed. {self.job.error.detail}" if self.job.error else "was cancelled."
        return f"The job {self.job.id} {ending}"
