"""What the kinds that store energy have in common."""
