"""The API, the workers and their storage."""
