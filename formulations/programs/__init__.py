"""A Problem as a Pyomo program: building it, extending it and evaluating it."""
