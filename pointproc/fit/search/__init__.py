"""The search for parameters that enter a model non-linearly, such as its radius."""
