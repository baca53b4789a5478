"""A whole fleet on simulated devices: in lockstep or in real time, with faults, and its true trace."""
