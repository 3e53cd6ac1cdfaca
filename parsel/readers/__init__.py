"""Runs and designs that users already have. Only the master reads them."""
