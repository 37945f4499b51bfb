# Amazon Cognito, after common.sh. It follows the provider's documentation, and has not been run against it. Cognito has
# no token exchange, so people can use only Lens, and added services that take the server's own token.
#
# 1. Give the user pool a domain with managed login. Without it, prompt=login does not work.
# 2. Add a resource server lfx-mcp with the scopes read:all and manage:all, and another, lfx-api, with the scope access.
# 3. Create an app client for the server, with the client-credentials grant and lfx-api/access.
# 4. Create one for people, with the code grant, the lfx-mcp scopes and refresh token rotation, and one for each
#    machine.
#
# Everyone gets their app client's scopes. To tell people apart, write grants for cognito:groups. We have not confirmed
# that a machine's sub is its client id. If get_my_profile calls a machine a user, name a claim that marks machines in
# the policy, as docs/access.md describes.

export LFXMCP_MCP_API_AUTH_SERVERS=https://cognito-idp.REGION.amazonaws.com/POOL_ID
export LFXMCP_MCP_API_AUDIENCES='WEB_APP_ID,MACHINE_APP_ID'
export LFXMCP_CLIENT_AUTH=basic
export LFXMCP_LFX_API_AUDIENCE=lfx-api
export LFXMCP_CLIENT_CREDENTIALS_PARAMS='grant_type=client_credentials&scope={audience}/access'
export LFXMCP_TOKEN_EXCHANGE_PARAMS=off
# Make the key only once, and give every replica that key.
export LFXMCP_ISSUER_KEYS="k1:$(openssl rand -base64 32)"
export LFXMCP_ISSUER_CLIENT_ID='WEB_APP_ID'
export LFXMCP_ISSUER_CLIENT_SECRET='WEB_APP_SECRET'
export LFXMCP_ISSUER_SCOPES=openid,lfx-mcp/read:all,lfx-mcp/manage:all
export LFXMCP_ISSUER_PROVIDER_PARAMS=prompt=login
export LFXMCP_POLICY=policy.json
# These tokens have no aud, so the app client's id is checked in its place. "require" keeps out ID tokens.
cat > policy.json <<EOF
{"version": 1, "issuers": [{"issuer": "$LFXMCP_MCP_API_AUTH_SERVERS",
  "audience_claim": "client_id", "scope_prefix": "lfx-mcp/", "require": {"token_use": "access"}}]}
EOF
