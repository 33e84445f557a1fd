"""The checks that an ending is put to. `verdict` has their table."""
