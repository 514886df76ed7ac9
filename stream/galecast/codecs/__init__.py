"""Records as users send them, and the messages that they hold. Nothing beyond this package sees a wire format."""
