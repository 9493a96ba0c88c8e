"""Reading zones and other polygons from the files that publishers and operators have."""
