"""Planning from the middle of a shift, and flying a recorded shift as if it were live."""
