"""The validated case: the site, its horizon and where its scenarios come from."""
