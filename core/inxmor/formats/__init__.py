"""Reading models from files, and writing them to files."""

from inxmor.formats.canonical import load_canonical, save_canonical
from inxmor.formats.digests import digest
from inxmor.formats.exports import Export, export
from inxmor.formats.limits import Limits
from inxmor.formats.loading import load

__all__ = ["Export", "Limits", "digest", "export", "load", "load_canonical", "save_canonical"]
