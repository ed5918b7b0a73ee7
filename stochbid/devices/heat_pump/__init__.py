"""Heat pumps and electric boilers."""
