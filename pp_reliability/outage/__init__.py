"""What a fault does: the one rule that every method asks."""
