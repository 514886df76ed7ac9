"""What each SASL mechanism passes to aiokafka, and what to check when a broker refuses it."""

from dataclasses import dataclass, field
from typing import Any

from galecast.kafka.logins.kerberos import require_gssapi
from galecast.kafka.logins.msk import MskSigner
from galecast.kafka.logins.oidc import TokenEndpoint
from galecast.kafka.logins.tokens import Tokens
from galecast.settings.security import KafkaSecurity
from galecast.tls import read_secret


@dataclass(frozen=True)
class Login:
    options: dict[str, Any] = field(repr=False)
    who: str
    to_check: str


def login_for(settings: KafkaSecurity) -> Login:
    options: dict[str, Any] = {"sasl_mechanism": settings.sasl_mechanism}
    match settings.sasl_mechanism:
        case "OAUTHBEARER":
            tokens = Tokens(TokenEndpoint(settings).fetch, settings.sasl_oauth_extensions)
            options["sasl_oauth_token_provider"] = tokens
            to_check = "kafka.sasl_oauth_scope, kafka.sasl_oauth_audience, kafka.sasl_oauth_extensions"
            return Login(options, repr(settings.sasl_oauth_client_id), to_check)
        case "AWS_MSK_IAM":
            tokens = Tokens(MskSigner(settings).fetch, {})
            options = {"sasl_mechanism": "OAUTHBEARER", "sasl_oauth_token_provider": tokens}
            to_check = "the AWS credentials, that their policy allows kafka-cluster:Connect, kafka.sasl_aws_region"
            return Login(options, settings.sasl_aws_role_arn or "this AWS identity", to_check)
        case "GSSAPI":
            require_gssapi()
            options["sasl_kerberos_service_name"] = settings.sasl_kerberos_service_name
            options["sasl_kerberos_domain_name"] = settings.sasl_kerberos_domain_name
            to_check = "kafka.sasl_kerberos_service_name, kafka.sasl_kerberos_domain_name"
            return Login(options, "this Kerberos principal", to_check)
        case _:
            options["sasl_plain_username"] = settings.sasl_username
            options["sasl_plain_password"] = read_secret(settings.sasl_password, settings.sasl_password_file)
            return Login(options, repr(settings.sasl_username), "kafka.sasl_username, the password")
