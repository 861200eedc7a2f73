"""The samplers, with `sample` and `simulate` on top of them."""
