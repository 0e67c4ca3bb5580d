"""Training examples: a clean heart, the same in noise, and twins that teach what to keep."""
