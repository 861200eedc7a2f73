"""What the columns and rows of a table mean, whether it is a file or a data frame."""
