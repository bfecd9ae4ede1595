"""What follows a fit or a study: predictions, the transmission tree, figures and HTML reports."""
