"""What the pages and result files of all commands share."""
