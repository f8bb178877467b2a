"""What benchmark.py and soak.py are made of."""
