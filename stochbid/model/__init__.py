"""The Pyomo model of one (price, weather) scenario, over whatever devices the site has."""
