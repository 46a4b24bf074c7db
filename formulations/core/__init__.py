"""What every other layer shares: declarations, problems, results and stock dynamics."""
