"""The parts of a model that kernels run."""
