"""Repeat a procedure on a problem with known means, and measure how it does."""
