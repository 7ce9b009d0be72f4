"""Saved files: the archive (`storage`), its values (`codec`) and the keys of results (`layout`)."""
