"""Following a policy along paths, for any problem: SDDP's cuts, or a rolling horizon."""
