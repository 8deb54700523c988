"""What every solver shares: the clock, the cuts, the bound and the verdict. Internal."""
