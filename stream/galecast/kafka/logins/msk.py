"""Tokens for Amazon MSK's IAM access control: requests that are signed here, and sent as OAUTHBEARER."""

import asyncio
import logging
import time
from contextvars import ContextVar
from importlib.util import find_spec
from typing import Any

from galecast.errors import InputError
from galecast.kafka.logins.failure import NoCredentials
from galecast.kafka.logins.tokens import Token
from galecast.settings.security import KafkaSecurity

_STS_TIMEOUT_S = 5
_BUSY = {"Throttling", "ThrottlingException", "RequestLimitExceeded", "IDPCommunicationError"}
_ADVICE = "check the AWS credentials, kafka.sasl_aws_profile and kafka.sasl_aws_role_arn"
_signing = ContextVar("signing", default=False)


class MskSigner:
    def __init__(self, settings: KafkaSecurity) -> None:
        if find_spec("aws_msk_iam_sasl_signer") is None:
            raise InputError("AWS_MSK_IAM needs AWS's signer: pip install 'galecast[msk]'")
        self._settings = settings

    async def fetch(self) -> Token:
        return await asyncio.to_thread(self._sign)

    def _sign(self) -> Token:
        """boto blocks, even to be imported."""
        from aws_msk_iam_sasl_signer.MSKAuthTokenProvider import generate_auth_token_from_credentials_provider
        from botocore import credentials, exceptions

        _hide_boto_debug_logs()
        try:
            keys = self._keys()
        except exceptions.ClientError as error:
            code, status = error.response["Error"].get("Code"), error.response["ResponseMetadata"]["HTTPStatusCode"]
            if code in _BUSY or status == 429 or status >= 500:
                raise NoCredentials(f"AWS cannot give credentials now (HTTP {status})") from None
            raise NoCredentials(f"AWS refused {error.operation_name} ({code}): {_ADVICE}", lasting=True) from None
        except (exceptions.ConnectionError, exceptions.HTTPClientError, exceptions.CredentialRetrievalError) as error:
            raise NoCredentials(f"cannot reach the source of AWS credentials ({type(error).__name__})") from None
        except exceptions.BotoCoreError as error:
            raise NoCredentials(f"found no AWS credentials ({type(error).__name__}): {_ADVICE}", lasting=True) from None

        provider = credentials.CredentialProvider()
        provider.load = lambda: keys
        value, expiry_ms = generate_auth_token_from_credentials_provider(self._settings.sasl_aws_region, provider)
        return Token(value, expiry_ms / 1000 - time.time())

    def _keys(self) -> Any:
        """The signer's own way to assume a role takes no profile, region or timeout."""
        from botocore import config, credentials, exceptions, session

        aws = session.Session(profile=self._settings.sasl_aws_profile)
        aws.set_config_variable("region", self._settings.sasl_aws_region)
        aws.set_default_client_config(
            config.Config(connect_timeout=_STS_TIMEOUT_S, read_timeout=_STS_TIMEOUT_S, retries={"max_attempts": 0})
        )
        if (found := aws.get_credentials()) is None:
            raise exceptions.NoCredentialsError
        if self._settings.sasl_aws_role_arn is None:
            return found.get_frozen_credentials()
        role = aws.create_client("sts").assume_role(
            RoleArn=self._settings.sasl_aws_role_arn, RoleSessionName="galecast"
        )
        keys = role["Credentials"]
        return credentials.Credentials(keys["AccessKeyId"], keys["SecretAccessKey"], keys["SessionToken"])


def _hide_boto_debug_logs() -> None:
    """At DEBUG boto logs keys and signatures. This covers only the calling context, so other users of boto see all."""
    _signing.set(True)
    for name, logger in list(logging.root.manager.loggerDict.items()):
        if name.partition(".")[0] == "botocore" and isinstance(logger, logging.Logger):
            logger.addFilter(_is_wanted)


def _is_wanted(record: logging.LogRecord) -> bool:
    return record.levelno > logging.DEBUG or not _signing.get()
