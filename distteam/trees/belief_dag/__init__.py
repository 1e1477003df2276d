"""The team belief DAG: its size, how it is built, and flows on it."""
