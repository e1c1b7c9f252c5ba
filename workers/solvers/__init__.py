"""One state in, one loss out: the flow kernel, the DC simplex, and HiGHS."""
