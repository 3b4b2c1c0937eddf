"""One self-contained HTML page, for `simulate`, `verify` and `settle`. It fetches nothing."""
