"""Ray actors round the plain classes of the solver, and the training loop that drives them."""
