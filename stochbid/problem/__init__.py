"""One bidding problem: a site, its scenarios and the curves that it may bid."""
