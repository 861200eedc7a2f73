"""A trend as the data let it be fitted, and the regression that fits it alone."""
