"""What routes are built from, and no route: roles, bodies, parameters, downloads and problem documents."""
