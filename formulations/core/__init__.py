"""What every other layer shares: declarations, problems, results and stock dynamics."""

VERSION = "0.2.0"
