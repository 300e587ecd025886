"""The truth models: passive bodies whose inputs are given functions of time."""
