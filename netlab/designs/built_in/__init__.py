"""The designs that come with netlab, a file each, and the `parts` that they share."""
