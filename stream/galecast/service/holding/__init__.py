"""Messages that wait in the state topic: for settings that name their site, or for the clock to reach their time."""
