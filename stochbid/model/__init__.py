"""The Pyomo model of one (price, weather) scenario, one file a device."""
