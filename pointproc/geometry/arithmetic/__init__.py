"""Machine-level arithmetic for kernels."""
