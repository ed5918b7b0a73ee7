"""The commands: thin layers over the analyses."""
