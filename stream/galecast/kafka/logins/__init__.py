"""The logins that get their credentials from a third party: an identity provider, AWS or a KDC."""
