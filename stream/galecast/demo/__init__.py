"""`galecast demo`: the whole product on a bundled real farm."""
