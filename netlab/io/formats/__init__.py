"""Each kind of file as numbered rows of raw cells, within the limits of size."""
