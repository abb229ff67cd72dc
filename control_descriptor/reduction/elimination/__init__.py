"""The back end in extended precision: elimination, with ranks decided entry by entry."""
