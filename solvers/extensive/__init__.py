"""The methods that solve the extensive form whole: in compact form, or as mpi-sppy builds it."""
