"""The guard against overfitting: curves respond to price only as far as unseen days bear out."""
