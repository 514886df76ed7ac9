"""The second stage: a temporally local GP on the outlook's errors."""
