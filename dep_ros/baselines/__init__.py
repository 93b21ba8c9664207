"""The trackers that the paper compares with, and the limit and floor beside them."""
