"""Files in and out: line lists, contact lists, tables of people and networks."""
