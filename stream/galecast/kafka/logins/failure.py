"""Failing to get credentials."""

from aiokafka.errors import KafkaConnectionError


class NoCredentials(KafkaConnectionError):  # type: ignore[misc]
    """aiokafka retries after one of its own errors. Any other would end its metadata task, and the client would hang.

    The reason is logged, so it never quotes a reply or another library's message, which may hold a secret.
    """

    def __init__(self, reason: str, *, lasting: bool = False) -> None:
        super().__init__(reason)
        self.reason = reason
        self.lasting = lasting
