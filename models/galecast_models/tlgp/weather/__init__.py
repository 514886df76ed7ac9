"""The first stage: from NWP to the outlook, which is what the weather alone says of each step."""
