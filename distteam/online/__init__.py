"""Playing a solved game: agents, subgame solving and the server."""
