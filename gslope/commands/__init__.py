"""The parts of the `gslope` command. They import JAX only once there is work to do."""
