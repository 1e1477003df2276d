"""Solvers that do not sample."""
