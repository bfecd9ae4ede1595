"""Whether a fitted model is to be believed: its data beside what it would have produced."""
