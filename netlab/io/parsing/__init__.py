"""From a file to a table whose columns have roles and whose cells have values."""
