"""Reading the zones that operators have, and making zones of land and radio range."""
