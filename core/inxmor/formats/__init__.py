"""Reading models from files, writing them to files, and passing them to other libraries."""

from inxmor.formats.canonical import load_canonical, save_canonical
from inxmor.formats.contents import inspect
from inxmor.formats.conversions import from_model, to_control, to_pymor, to_scipy
from inxmor.formats.digests import digest
from inxmor.formats.exports import Export, export
from inxmor.formats.limits import Limits
from inxmor.formats.loading import load

__all__ = [
    "Export",
    "Limits",
    "digest",
    "export",
    "from_model",
    "inspect",
    "load",
    "load_canonical",
    "save_canonical",
    "to_control",
    "to_pymor",
    "to_scipy",
]
