"""The steps from a sheet of cells to a problem's columns. `inputs.loading` gives their order."""
