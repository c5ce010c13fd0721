"""The data of a planning problem and of a plan's decisions. Nothing here searches."""
