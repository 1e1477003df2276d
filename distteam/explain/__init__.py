"""A strategy's conventions in words, tables and heat maps."""

from distteam.explain.words import describe_plan

__all__ = ["describe_plan"]
