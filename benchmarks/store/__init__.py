"""The store under races, kills and damage."""
