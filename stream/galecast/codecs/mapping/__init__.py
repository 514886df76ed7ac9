"""A plant's own records, read as `[inputs.scada]` and `[inputs.nwp]` describe them."""
