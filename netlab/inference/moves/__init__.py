"""The Markov moves, a file for each family, and the sweep that makes them."""
