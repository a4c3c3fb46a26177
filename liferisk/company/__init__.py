"""A company as one value: how it is changed, rolled forward and valued."""
