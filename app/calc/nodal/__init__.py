"""Where demand and factors meet: nodal loads."""
