"""Working with a monitor on a port: watching, serving a twin, and checking the set-up."""
