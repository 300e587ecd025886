"""The typed program as plain data, and its interpreter."""
