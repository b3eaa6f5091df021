"""Direct multiple shooting on IPOPT and Bonmin: what the nonlinear planners share."""
