"""The `inxmor` command."""
