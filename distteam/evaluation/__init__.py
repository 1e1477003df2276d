"""Best responses, bounds and the certificate, always in the original game."""
