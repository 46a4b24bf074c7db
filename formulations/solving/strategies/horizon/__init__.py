"""Fix-and-optimise for a model over periods: a bound by pricing, a first plan, and then ever better ones."""
