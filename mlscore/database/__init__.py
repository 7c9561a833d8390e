"""The protein index, and its search by spectrum graphs (Lu and Chen)."""
