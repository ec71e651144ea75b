"""What every stage may use: progress, a parameter search, bundled files and compilation notices."""
