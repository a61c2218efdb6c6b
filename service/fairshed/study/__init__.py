"""The paper's table and figures, made again from generated data. `fairshed reproduce` runs it."""
