"""The rules: the compiled tree, built-in games and users' own."""
