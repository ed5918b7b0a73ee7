"""One bidding problem: a site, its scenarios and the rules of its market."""
