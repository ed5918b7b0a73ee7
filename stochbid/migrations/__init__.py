"""What earlier releases stored, brought into the present form. Only these modules know of them."""
