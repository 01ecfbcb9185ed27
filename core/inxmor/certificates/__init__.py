"""What can be proved, or failing that estimated, about a reduced model."""

from inxmor.certificates.certificate import Certificate, certify

__all__ = ["Certificate", "certify"]
