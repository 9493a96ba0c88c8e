"""Upper bounds and exact solving: the time-expanded network, its pricing, and the models built on them."""
