"""Stock levels that are set on simulated or real orders instead of by formula."""
