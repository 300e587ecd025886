"""Delimited text, as devices, phones and spreadsheets write it."""
