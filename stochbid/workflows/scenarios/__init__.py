"""Write and draw the scenarios that a bid would use."""
