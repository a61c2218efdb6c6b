"""CSV and its kin. `detection` proposes a layout, and the rest follows one."""
