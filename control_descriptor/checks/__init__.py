"""Is this result right? Nothing here uses the reduction that it judges."""
