"""Runs a procedure on workers. docs/architecture.md describes the parts."""
