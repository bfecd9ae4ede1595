"""What people see: figures, HTML pages and the terminal."""
