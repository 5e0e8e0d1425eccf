"""Readers and writers of files. Each format's module is imported only when it is met."""
