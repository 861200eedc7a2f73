"""What every estimator returns, in numbers, words and pictures."""
