# Issuer mode with Okta, after okta.sh.
#
# People sign in through a Web application. Set it to rotate refresh tokens.

# Make the key only once, and give every replica that key.
export LFXMCP_ISSUER_KEYS="k1:$(openssl rand -base64 32)"
export LFXMCP_ISSUER_CLIENT_ID='WEB_APP_ID'
export LFXMCP_ISSUER_CLIENT_SECRET='WEB_APP_SECRET'
export LFXMCP_ISSUER_TOKEN_ENDPOINT="$LFXMCP_MCP_API_AUTH_SERVERS/v1/token"
