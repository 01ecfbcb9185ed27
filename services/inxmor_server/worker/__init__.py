"""Running jobs, and tidying up after processes that died."""
