"""The 3-D view, drawn by Rerun in processes of its own. docs/viewer.md describes it."""
