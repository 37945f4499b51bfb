# GitHub, after common.sh. It follows the provider's documentation, and has not been run against it.
#
# GitHub only signs people in. Create a GitHub App with no permissions, or an OAuth app. Sign-ins are refreshed if the
# app's tokens expire, as a new app's may. The server gets its own tokens from a second provider, which LFX trusts. So
# LFXMCP_TOKEN_ENDPOINT, and the client in common.sh, are that provider's.
#
# GitHub has no token exchange, so people can use only Lens, and added services that take the server's own token.

export LFXMCP_MCP_API_AUTH_SERVERS=https://github.com/login/oauth
export LFXMCP_TOKEN_ENDPOINT=https://tenant.example/oauth/token
export LFXMCP_TOKEN_EXCHANGE_PARAMS=off
# Make the key only once, and give every replica that key.
export LFXMCP_ISSUER_KEYS="k1:$(openssl rand -base64 32)"
export LFXMCP_ISSUER_CLIENT_ID='WEB_APP_ID'
export LFXMCP_ISSUER_CLIENT_SECRET='WEB_APP_SECRET'
export LFXMCP_ISSUER_AUTHORIZATION_ENDPOINT=https://github.com/login/oauth/authorize
export LFXMCP_ISSUER_TOKEN_ENDPOINT=https://github.com/login/oauth/access_token
export LFXMCP_ISSUER_USERINFO_ENDPOINT=https://api.github.com/user
export LFXMCP_ISSUER_SCOPES=read:user
export LFXMCP_ISSUER_PROVIDER_PARAMS=allow_signup=false
export LFXMCP_POLICY=policy.json
# Anyone with a GitHub account can sign in. Grant only on sub, the account's number: a login can pass to someone else,
# and people write their own company.
cat > policy.json <<EOF
{"version": 1, "grants": [{"claim": "sub", "value": "ACCOUNT_NUMBER", "capabilities": ["read:all"]}]}
EOF
