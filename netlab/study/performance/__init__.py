"""From stored fits to tables of error and coverage."""
