"""The figures, each drawn on axes that it is given."""
