"""MS MINTOC: relax, refine the grid, round, and optimise the switching times until the gap is small."""
