"""What people read of networks and results: on a terminal through Rich, and in a notebook."""
