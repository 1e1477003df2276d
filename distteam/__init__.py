"""Solve adversarial team games, with a lower and an upper bound on every answer."""
