"""The methods, each of which solves a cell problem."""
