"""Coordinator views of a game."""
