"""From observed data to the arrays that the kernels read, and a valid start."""
