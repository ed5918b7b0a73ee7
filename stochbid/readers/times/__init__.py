"""From a table's dates and times to intervals of UTC."""
