"""How one serving process shares its connections, memory and processor among requests."""
