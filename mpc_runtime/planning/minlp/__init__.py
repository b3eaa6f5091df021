"""The master-sequence MINLP: one binary for each stage, chosen by Bonmin."""
