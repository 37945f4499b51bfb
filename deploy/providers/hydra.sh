# Ory Hydra, after common.sh. It is tested with Hydra 2.3 and its opaque tokens. Hydra has no token exchange, so people
# can use only Lens, and added services that take the server's own token.
#
# 1. Register the server's client with the client-credentials grant, and the LFX API in its audience.
# 2. Register each caller with our scopes, and the public URL in its audience. Callers must send "audience", since Hydra
#    ignores "resource".
# 3. Let the server reach only the introspection route of the admin port, which has no authentication.
#
# To use a signing key, choose RSA or EC, and set LFXMCP_CLIENT_ASSERTION_KEY_ID.

export LFXMCP_MCP_API_AUTH_SERVERS=https://id.example
export LFXMCP_MCP_API_INTROSPECTION_URL=https://hydra-admin.example/admin/oauth2/introspect
export LFXMCP_CLIENT_AUTH=basic
export LFXMCP_TOKEN_EXCHANGE_PARAMS=off
