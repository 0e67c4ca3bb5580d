"""What `unet` and the GRUs share in training: the loss, the optimiser and checkpoints."""
