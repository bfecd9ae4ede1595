"""Checks of a design: whether it keeps the rules, and whether it may be ignored."""
