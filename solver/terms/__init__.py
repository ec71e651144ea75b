"""Families of submodular terms, one module each. `base.Terms` says what a family provides."""
