"""One pattern's share of a pseudolikelihood, in the forms that suit few terms and many."""
