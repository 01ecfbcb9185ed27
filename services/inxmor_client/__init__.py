"""A client for the inxmor service. The names here are its whole public surface."""

from inxmor_client.client import Client
from inxmor_client.errors import ClientError, JobError, ProblemError
from inxmor_client.outcome import Outcome

__all__ = ["Client", "ClientError", "JobError", "Outcome", "ProblemError"]
