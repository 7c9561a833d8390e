"""Vector instructions for kernels. The processor decides how fast they are, and never a result."""
