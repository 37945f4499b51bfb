# Google, after common.sh. It follows the provider's documentation, and has not been run against it.
#
# Google only signs people in, through an OAuth client of the type Web application. The server gets its own tokens from
# a second provider, which LFX trusts. So LFXMCP_TOKEN_ENDPOINT, and the client in common.sh, are that provider's.
#
# Google has no token exchange, so people can use only Lens, and added services that take the server's own token. It
# does not rotate refresh tokens, so people sign in again every hour.

export LFXMCP_MCP_API_AUTH_SERVERS=https://accounts.google.com
export LFXMCP_TOKEN_ENDPOINT=https://tenant.example/oauth/token
export LFXMCP_TOKEN_EXCHANGE_PARAMS=off
# Make the key only once, and give every replica that key.
export LFXMCP_ISSUER_KEYS="k1:$(openssl rand -base64 32)"
export LFXMCP_ISSUER_CLIENT_ID='WEB_APP_ID'
export LFXMCP_ISSUER_CLIENT_SECRET='WEB_APP_SECRET'
export LFXMCP_ISSUER_TOKEN_ENDPOINT=https://oauth2.googleapis.com/token
export LFXMCP_ISSUER_SCOPES=openid,profile,email
export LFXMCP_ISSUER_PROVIDER_PARAMS=prompt=select_account
export LFXMCP_POLICY=policy.json
# Anyone with a Google account can sign in, but has only what a grant gives. Match hd, the Workspace domain, since a
# private account can have your domain in its email. Keep "machines": false, since any service account can get a token
# for any audience.
cat > policy.json <<EOF
{"version": 1, "issuers": [{"issuer": "$LFXMCP_MCP_API_AUTH_SERVERS", "machines": false}],
 "grants": [{"claim": "hd", "value": "company.example", "capabilities": ["read:all"]}]}
EOF
