"""Soft edges: from a trimap to a subject's true transparency and its own colours."""
