"""Several solves with one verdict."""
