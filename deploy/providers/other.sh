# Any other provider, after common.sh. It follows RFC 8693 and RFC 8707, and is tested with oidc-provider.
#
# LFX must trust the provider, and the provider must:
# 1. Publish a discovery document and signing keys. If its tokens are not JWTs, set LFXMCP_MCP_API_INTROSPECTION_URL.
# 2. Give callers access tokens with the claims that docs/sign-in.md lists.
# 3. Give the server's client tokens for LFX, by client credentials and by token exchange.

export LFXMCP_MCP_API_AUTH_SERVERS=https://id.example
# These two are the forms that the server posts to get tokens. It fills in {token} with the person's token, and
# {audience} with the service's audience.
export LFXMCP_CLIENT_CREDENTIALS_PARAMS='grant_type=client_credentials&resource={audience}'
export LFXMCP_TOKEN_EXCHANGE_PARAMS="grant_type=urn:ietf:params:oauth:grant-type:token-exchange\
&subject_token={token}&subject_token_type=urn:ietf:params:oauth:token-type:access_token&resource={audience}"
