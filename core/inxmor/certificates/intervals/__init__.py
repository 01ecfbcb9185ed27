"""Intervals for the true H2 and H∞ errors of a reduced model."""

from inxmor.certificates.intervals.assessor import Assessor, assess
from inxmor.certificates.intervals.dissipation import Dissipation
from inxmor.certificates.intervals.results import Assessment, Stability

__all__ = ["Assessment", "Assessor", "Dissipation", "Stability", "assess"]
